"""Time and memory for each link, as the load, the envs and a team grow. Flat means linear."""

import statistics
import tracemalloc

import gymnasium as gym
from timing import interleave, stepper

import uavgym  # noqa: F401

# Envs, mean users, and the UAVs of a team in 3D. None is the paper's task.
GROUPS: list[list[tuple[int, int, int | None]]] = [
    [(1024, 4, None), (1024, 40, None), (1024, 400, None), (1024, 4000, None)],
    [(410, 4, None), (4096, 4, None), (40_960, 4, None)],
    [(1024, 12, 1), (1024, 12, 4), (1024, 12, 16), (1024, 120, 4), (1024, 120, 16)],
]


def main() -> None:
    for cases in GROUPS:
        bursts, links, peaks = {}, {}, {}
        for envs, load, uavs in cases:
            name = f"{envs:,} envs, μ = {load:,}" + (f", {uavs} UAVs in 3D" if uavs else "")
            if uavs:
                env = gym.make_vec("UAVDeploy3D-v0", envs, mean_users=load, uavs=uavs)
            else:
                env = gym.make_vec("UAVDeploy2D-v0", envs, mean_users=load)
            links[name] = load * (uavs or 1)
            tracemalloc.start()
            env.reset(seed=0)
            env.step(env.action_space.sample())
            peaks[name] = tracemalloc.get_traced_memory()[1] / (envs * links[name])
            tracemalloc.stop()
            bursts[name] = stepper(env, max(2, 4_000_000 // (envs * links[name])))
        for name, rates in interleave(bursts, 7).items():
            nanoseconds = 1e9 / statistics.median(rates) / links[name]
            print(f"{name}: {nanoseconds:.1f} ns and {peaks[name]:.0f} bytes a link", flush=True)


if __name__ == "__main__":
    main()
