"""Hyperparameters for each algorithm and task, as plain data."""

from typing import Any

import stable_baselines3 as sb3
from gymnasium import spaces

from uavgym._errors import InputError, one_of
from uavgym.scenario.geometry import symmetries
from uavgym.tasks import Task
from uavgym.training.positions import KNOTS
from uavgym.world.users import batch_cells

ALGORITHMS: dict[str, Any] = {"ppo": sb3.PPO, "a2c": sb3.A2C, "sac": sb3.SAC, "dqn": sb3.DQN}
OFF_POLICY = ("sac", "dqn")
DECAYS = [0.5, 0.8]  # of the running means that are an agent's memory
SECTOR_DECAYS = [0.5, 0.8, 0.95]  # four counts say less than a grid, so are kept for longer

Settings = dict[str, Any]


def default_steps(task: Task, algorithm: str) -> int:
    if algorithm in OFF_POLICY:  # one gradient step for every few samples, so far fewer of them
        return 100_000 if algorithm == "sac" else 300_000
    steps = 2_500_000
    if task.recipe == "placement" and (task.uavs > 1 or _is_rugged(task)):
        steps = 4_000_000
    if task.trace is not None and not task.episodic:  # more passes would only memorise it
        steps = min(steps, max(200_000, 300 * task.trace.train_slots))
    return max(20_000, round(steps * min(1, 40 / (task.scenario.mean_users * task.uavs))))


def recipe(
    task: Task,
    algorithm: str,
    steps: int,
    actions: Any = None,
    most_envs: int | None = None,
    rows: int | None = None,
) -> Settings:
    """Everything that shapes a run. The learning rate falls to 0 over `steps`.

    Wrappers may change the space of `actions`, allow only `most_envs`, or fix a batch's `rows`.
    """
    _require_suited(task, one_of("algorithm", algorithm, ALGORITHMS), actions)
    most_envs = min(most_envs or 2**22, batch_cells(task.scenario, 2**22 // task.links))
    network, tuned = _FAMILIES[task.recipe](task, algorithm, steps)
    # On the paper's task an action changes no later reward, so there is nothing to discount.
    settings: Settings = {"gamma": 0.8 if task.episodic else 0.0}
    if algorithm in OFF_POLICY:
        settings |= _replay(task, algorithm, steps, most_envs, rows)
        network = {name: network[name] for name in ("scaling", "decays") if name in network}
        network["widths"] = [64, 64]
    else:
        settings |= _rollouts(task, algorithm, steps, most_envs, rows) | tuned
        network["turns"] = len(symmetries(task.scenario.dim)) if task.symmetric else 1
    # A short run needs the higher rate to arrive; a long one would lose its exploration to it.
    rate = 3e-3 if algorithm != "ppo" else 1e-2 if steps < 1_000_000 else 5e-3
    return {"learning_rate": rate, "network": network, **settings}


def _require_suited(task: Task, algorithm: str, actions: Any) -> None:
    space = task.codec.space() if actions is None else actions
    modes = "action_mode" in task.accepted
    if algorithm == "sac" and not isinstance(space, spaces.Box):
        raise InputError(
            "sac needs action_mode='continuous'"
            if modes
            else f"sac needs continuous actions, which {task.env_id} has not: use ppo, a2c or dqn"
        )
    if algorithm == "dqn" and not isinstance(space, spaces.Discrete):
        raise InputError(
            "dqn needs one Discrete action, which a team has not: use ppo or a2c"
            if task.uavs > 1
            else "dqn needs action_mode='flat'"
        )


def _replay(task: Task, algorithm: str, steps: int, most_envs: int, rows: int | None) -> Settings:
    settings: Settings = {"batch_size": 256, "buffer_size": 100_000}
    settings["learning_starts"] = min(1000, steps // 4)
    if algorithm == "sac":
        settings["ent_coef"] = "auto_0.1"
    else:
        settings |= {"train_freq": 1, "target_update_interval": 2048, "exploration_fraction": 0.3}
    rows = rows or min(16 if algorithm == "sac" else 32, most_envs)
    return settings | {"n_envs": max(1, rows // task.rows)}


def _rollouts(task: Task, algorithm: str, steps: int, most_envs: int, rows: int | None) -> Settings:
    flies = task.episodic
    # A short run gets smaller rollouts, so that it still makes some dozens of updates.
    largest = 1024 if algorithm == "a2c" else 8192 if flies else 4096
    rollout = min(largest, max(64, 2 ** (steps // 128).bit_length()))
    n_envs = max(1, (rows or min(rollout // (16 if flies else 4), most_envs)) // task.rows)
    rows = n_envs * task.rows
    n_steps = 4 * max(1, round(rollout / rows / 4))
    settings: Settings = {"n_envs": n_envs, "n_steps": n_steps}
    settings |= {"gae_lambda": 0.8} if flies else {}
    if algorithm == "ppo":
        return settings | {"batch_size": rows * n_steps // 4, "n_epochs": 2}
    return settings | {"normalize_advantage": True, "use_rms_prop": False}


# Each family gives its network, and the settings in which its on-policy runs differ.


def _sectors(task: Task, algorithm: str, steps: int) -> tuple[Settings, Settings]:
    scenario = task.scenario
    scaling = {"sectors": scenario.sectors, "plain": task.plain, "load": scenario.mean_users}
    network = {"scaling": scaling, "widths": [64, 64 if task.episodic else 8], "log_std_init": -1.0}
    if task.episodic and algorithm not in OFF_POLICY:
        network |= {"scaling": scaling | {"observed": task.sensor.size}, "decays": SECTOR_DECAYS}
    return network, {}


def _placement(task: Task, algorithm: str, steps: int) -> tuple[Settings, Settings]:
    network: Settings = {"scaling": _grid(task), "widths": [128, 128], "critic_widths": [8]}
    if _is_rugged(task) and task.uavs == 1:
        # The policy chooses among points that do not move with the counts.
        points = 256 if steps >= 1_000_000 else 64
        network |= {"components": points, "reach": 0.0, "log_std_init": -2.5}
        return network, {"ent_coef": 0.1, "learning_rate": 1e-2}
    if task.uavs > 1:
        return network | {"components": 8, "reach": 0.1, "log_std_init": -1.5}, {}
    return network | {"widths": [64, 64], "components": 1, "reach": 1.0, "log_std_init": -1.0}, {}


def _lattice_flight(task: Task, algorithm: str, steps: int) -> tuple[Settings, Settings]:
    network = {"scaling": _grid(task), "widths": [64, 64], "critic_widths": [64, 64]}
    tuned = {"gamma": 0.9}
    if task.uavs > 1:  # or a team would settle on its first good formation
        network["widths"], tuned["ent_coef"] = [128, 128], 0.01
    if _is_rugged(task):  # and among buildings on the first good street
        tuned["ent_coef"] = 0.1
    return network | {"decays": DECAYS}, tuned


def _is_rugged(task: Task) -> bool:
    """Whether a short move can change the reward by much, as buildings come into the way."""
    return task.city is not None or task.radio_map is not None


def _grid(task: Task) -> Settings:
    scaling = {"squares": task.areas.size, "plain": task.plain, "load": task.scenario.mean_users}
    if task.positions is None:
        return scaling
    return scaling | {"squares": KNOTS**2, "max_users": task.positions.shown}


_FAMILIES = {"sectors": _sectors, "placement": _placement, "lattice-flight": _lattice_flight}
