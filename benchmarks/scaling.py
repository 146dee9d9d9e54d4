"""Time and memory for each user, as the load and the number of envs grow. Flat means linear."""

import statistics
import tracemalloc

import gymnasium as gym
from timing import interleave, stepper

import uavgym  # noqa: F401


def main() -> None:
    for cases in (
        [(1024, 4), (1024, 40), (1024, 400), (1024, 4000)],
        [(410, 4), (4096, 4), (40_960, 4)],
    ):
        bursts, peaks = {}, {}
        for envs, load in cases:
            name, env = (
                f"{envs:,} envs, μ = {load:,}",
                gym.make_vec("UAVDeploy2D-v0", envs, mean_users=load),
            )
            tracemalloc.start()
            env.reset(seed=0)
            env.step(env.action_space.sample())
            peaks[name] = tracemalloc.get_traced_memory()[1] / (envs * load)
            tracemalloc.stop()
            bursts[name] = stepper(env, max(2, 4_000_000 // (envs * load)))
        for (name, rates), (_, load) in zip(interleave(bursts, 7).items(), cases, strict=True):
            nanoseconds = 1e9 / statistics.median(rates) / load
            print(f"{name}: {nanoseconds:.1f} ns and {peaks[name]:.0f} bytes a user", flush=True)


if __name__ == "__main__":
    main()
