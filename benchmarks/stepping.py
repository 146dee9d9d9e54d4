"""Steps a second, beside CartPole and mobile-env."""

import argparse
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Burst, interleave, report, stepper

import uavgym

PAPER, DEPLOY_3D, FLIGHT_3D = "UAVDeploy2D-v0", "UAVDeploy3D-v0", "UAVFlight3D-v0"
TEAM: dict[str, Any] = {"uavs": 3, "mean_users": 12, "objective": "rate"}
# Runs in mobile-env's own interpreter, and times one burst for each line that it is sent.
MOBILE_ENV = """
import sys, gymnasium, mobile_env, timing
burst = timing.stepper(gymnasium.make("mobile-small-central-v0"), 100)
for _ in sys.stdin:
    print("rate", burst(), flush=True)
"""
# Linux gives the peak in kB, and macOS in bytes.
PEAK_MEMORY = f"""
import resource, sys, gymnasium, uavgym
env = gymnasium.make("{PAPER}")
uavgym.evaluate(uavgym.baselines.MajorityVote(env), env, 10**7)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(round(peak / (1e6 if sys.platform == "darwin" else 1e3)))
"""


def remote(process: Any) -> Burst:
    def burst() -> float:
        print(file=process.stdin, flush=True)
        return next(float(line.split()[1]) for line in process.stdout if line.startswith("rate"))

    return burst


def scoring(steps: int) -> Burst:
    env = gym.make(PAPER)
    policy = uavgym.baselines.MajorityVote(env)

    def burst() -> float:
        began = time.perf_counter()
        uavgym.evaluate(policy, env, steps)
        return steps / (time.perf_counter() - began)

    return burst


def repeated(step: Any, actions: Any, calls: int) -> Burst:
    def burst() -> float:
        began = time.perf_counter()
        for _ in range(calls):
            step(actions)
        return calls * len(actions) / (time.perf_counter() - began)

    return burst


def fleets() -> None:
    """Agent-steps a second, at a fleet's usual size and at about ten times its cells."""
    for dim, sizes in ((1, (21, 210)), (2, (5, 16))):
        single, batched = {}, {}
        for cells in sizes:
            uavs = cells**dim
            env = uavgym.fleet_env(dim, cells, max_cycles=10**9)
            env.reset(seed=0)
            actions = {agent: env.action_space(agent).sample() for agent in env.agents}
            single[f"{dim}D PettingZoo, {uavs} UAVs"] = repeated(env.step, actions, 10_000 // uavs)
            venv = uavgym.make_sb3_env(f"UAVDeploy{dim}D-v0", 2048 // uavs, 0, cells=cells)
            venv.reset()
            rows = np.array([venv.action_space.sample() for _ in range(venv.num_envs)])
            batched[f"{dim}D VecEnv, {uavs} UAVs"] = repeated(venv.step, rows, 10)
        for bursts in (single, batched):
            report(interleave(bursts), *reversed(bursts))


def other_ids() -> None:
    singles = {
        name: stepper(gym.make(name), 4000) for name in ("UAVFlight2D-v0", DEPLOY_3D, FLIGHT_3D)
    }
    singles["a team of three"] = stepper(gym.make(DEPLOY_3D, **TEAM), 2000)
    rates = interleave(singles | {"CartPole": stepper(gym.make("CartPole-v1"), 20_000)})
    for name in singles:
        report(rates, name, "CartPole")

    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "4,096 in 2D": (PAPER, {}),
        "4,096 in 3D": (DEPLOY_3D, {}),
        "4,096 in a city": (DEPLOY_3D, {"buildings": "high-rise"}),
        "4,096 flights in 3D": (FLIGHT_3D, {}),
    }
    rates = interleave(
        {name: stepper(gym.make_vec(i, 4096, **own), 101) for name, (i, own) in cases.items()}
    )
    report(rates, "4,096 in 3D", "4,096 in 2D")
    report(rates, "4,096 in a city", "4,096 in 3D")
    report(rates, "4,096 flights in 3D", "4,096 in 3D")


def own_reward() -> None:
    def mean_rate(service: uavgym.Service) -> Any:
        return service.rates.mean(axis=-1)

    for name, keywords in (("lone UAVs", {}), ("teams of three", TEAM)):
        bursts = {}
        for kind, objective in (("own function", mean_rate), ("built-in rate", "rate")):
            given: dict[str, Any] = keywords | {"objective": objective}
            bursts[f"4,096 {name}, {kind}"] = stepper(gym.make_vec(DEPLOY_3D, 4096, **given), 30)
        report(interleave(bursts), *bursts)


def without_probes() -> None:
    """`evaluate(exact=False)` of a function, against the same steps in a loop of one's own."""
    steps, action = 25_600, np.zeros(3, np.float32)  # whole episodes, also for 64 envs

    def timed(work: Any, *arguments: Any) -> float:
        began = time.perf_counter()
        work(*arguments)
        return steps / (time.perf_counter() - began)

    def place(observation: Any) -> Any:
        return action * np.sign(observation[0] - observation[1])

    def move(observation: Any) -> Any:
        return int(observation[0] > observation[1])

    def vector_loop(policy: Any, envs: Any) -> None:
        observations, _ = envs.reset(seed=0)
        for _ in range(steps // envs.num_envs):
            observations = envs.step(np.array([policy(row) for row in observations]))[0]

    def loop(policy: Any, env: Any) -> None:
        observation, _ = env.reset(seed=0)
        for _ in range(steps):
            observation, _, terminated, truncated, _ = env.step(policy(observation))
            if terminated or truncated:
                observation, _ = env.reset()

    def scored(policy: Any, env: Any) -> None:
        uavgym.evaluate(policy, env, steps, exact=False)

    wrapped = gym.wrappers.TransformObservation(gym.make(PAPER), np.log1p, None)
    cases: dict[str, tuple[Any, Any, Any]] = {
        "2D": (loop, place, gym.make(PAPER)),
        "wrapped": (loop, place, wrapped),
        "3D": (loop, place, gym.make(DEPLOY_3D)),
        "3D flight": (loop, move, gym.make(FLIGHT_3D)),
        "SyncVectorEnv of 8": (vector_loop, place, gym.make_vec(PAPER, 8, "sync")),
        "our vector env of 64": (vector_loop, place, gym.make_vec(PAPER, 64)),
    }
    for name, (own_loop, policy, env) in cases.items():
        scored(policy, env)  # which finds the optimum, once
        bursts: dict[str, Burst] = {
            f"{name}, a plain loop": partial(timed, own_loop, policy, env),
            f"{name}, exact=False": partial(timed, scored, policy, env),
        }
        report(interleave(bursts), *bursts)


def sb3_batch() -> None:
    venv = uavgym.make_sb3_env(PAPER, 1024, 0)
    venv.reset()
    actions = np.array([venv.action_space.sample() for _ in range(1024)])
    bursts = {
        "make_sb3_env, 1,024": repeated(venv.step, actions, 200),
        "make_vec, 1,024": stepper(gym.make_vec(PAPER, 1024), 303),
    }
    report(interleave(bursts), *bursts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mobile-env", metavar="PYTHON", help="an interpreter that has mobile-env")
    python = parser.parse_args().mobile_env
    # First, while this process is small: a child's peak starts from its parent's size.
    peak = subprocess.check_output([sys.executable, "-c", PEAK_MEMORY], text=True).strip()
    print(f"majority vote over 10^7 realizations: peak memory {peak} MB")

    one = stepper(gym.make(PAPER), 20_000)
    rates = interleave({"one env": one, "CartPole": stepper(gym.make("CartPole-v1"), 20_000)})
    report(rates, "one env", "CartPole")
    if python:
        command, here = [str(Path(python).absolute()), "-c", MOBILE_ENV], Path(__file__).parent
        pipe = subprocess.PIPE
        with subprocess.Popen(command, cwd=here, stdin=pipe, stdout=pipe, text=True) as peer:
            report(
                interleave({"one env": one, "mobile-env": remote(peer)}), "one env", "mobile-env"
            )

    ids = {"4,096 envs": PAPER, "4,096 CartPoles": "CartPole-v1", "4,096 flights": "UAVFlight2D-v0"}
    bursts = {name: stepper(gym.make_vec(env_id, 4096), 303) for name, env_id in ids.items()}
    rates = interleave(bursts | {"majority vote over 10^7": scoring(10**7)})
    report(rates, "4,096 envs", "4,096 CartPoles")
    report(rates, "4,096 flights", "4,096 envs")
    report(rates, "majority vote over 10^7", "4,096 envs")
    other_ids()
    own_reward()
    without_probes()
    sb3_batch()
    fleets()


if __name__ == "__main__":
    main()
