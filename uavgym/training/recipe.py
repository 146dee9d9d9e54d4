"""Hyperparameters for each algorithm and task, as plain data, and the model that they describe."""

from typing import Any

import stable_baselines3 as sb3
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import LinearSchedule

from uavgym._errors import InputError, integer, known_keywords, one_of
from uavgym.scenario.geometry import symmetries
from uavgym.tasks import Task
from uavgym.training.networks import ScaledCounts, SymmetricPolicy
from uavgym.training.shaping import TrainingEnv
from uavgym.world.users import batch_cells

ALGORITHMS: dict[str, Any] = {"ppo": sb3.PPO, "a2c": sb3.A2C, "sac": sb3.SAC}
# What a recipe may pass to stable-baselines3. A stranger's agent.json can set nothing else.
_SETTINGS = (
    "batch_size", "buffer_size", "clip_range", "ent_coef", "gae_lambda", "gamma", "learning_starts",
    "n_epochs", "n_steps", "normalize_advantage", "use_rms_prop", "vf_coef",
)  # fmt: skip


def default_steps(task: Task, algorithm: str) -> int:
    if algorithm == "sac":  # one gradient step for every few samples, so far fewer of them
        return 100_000
    steps = 2_500_000
    if task.trace is not None and not task.episodic:  # more passes would only memorise it
        steps = min(steps, max(200_000, 300 * task.trace.train_slots))
    return max(20_000, round(steps * min(1, 40 / task.scenario.mean_users)))


def recipe(task: Task, algorithm: str, steps: int) -> dict[str, Any]:
    """Everything that shapes a run. The learning rate falls to 0 over `steps`."""
    if one_of("algorithm", algorithm, ALGORITHMS) == "sac" and not isinstance(
        task.codec.space(), spaces.Box
    ):
        raise InputError("sac needs action_mode='continuous'")
    flies, scenario = task.episodic, task.scenario
    scaling = {"sectors": scenario.sectors, "plain": task.plain, "load": scenario.mean_users}
    # On the paper's task an action changes no later reward, so there is nothing to discount.
    settings: dict[str, Any] = {"gamma": 0.8 if flies else 0.0}
    network: dict[str, Any] = {"scaling": scaling, "widths": [64, 64]}
    if algorithm == "sac":
        settings |= {"batch_size": 256, "buffer_size": 100_000, "ent_coef": "auto_0.1"}
        settings["learning_starts"] = min(1000, steps // 4)
        rollout, n_steps = 16, 1
    else:
        network |= {
            "widths": [64, 64 if flies else 8],
            "turns": len(symmetries(scenario.dim)) if task.symmetric else 1,
            "log_std_init": -1.0,
        }
        # A short run gets smaller rollouts, so that it still makes some dozens of updates.
        largest = 1024 if algorithm == "a2c" else 8192 if flies else 4096
        rollout = min(largest, max(64, 2 ** (steps // 128).bit_length()))
        n_steps = 16 if flies else 4
        settings |= {"gae_lambda": 0.8} if flies else {}
    n_envs = max(1, min(rollout // n_steps, batch_cells(scenario, 2**22)) // task.rows)
    rows = n_envs * task.rows
    if algorithm != "sac":
        n_steps = 4 * max(1, round(rollout / rows / 4))
        settings["n_steps"] = n_steps
    if algorithm == "ppo":
        settings |= {"batch_size": rows * n_steps // 4, "n_epochs": 2}
    if algorithm == "a2c":
        settings |= {"normalize_advantage": True, "use_rms_prop": False}
    # A short run needs the higher rate to arrive; a long one would lose its exploration to it.
    rate = 3e-3 if algorithm != "ppo" else 1e-2 if steps < 1_000_000 else 5e-3
    return {"n_envs": n_envs, "learning_rate": rate, "network": network, **settings}


def build(task: Task, algorithm: str, hyperparameters: dict[str, Any], seed: int | None) -> Any:
    """An untrained model, on a `TrainingEnv`."""
    settings = dict(hyperparameters)
    env = TrainingEnv(task, settings.pop("n_envs"))
    rate, network = settings.pop("learning_rate"), dict(settings.pop("network"))
    known_keywords(settings, _SETTINGS, "hyperparameter")
    known_keywords(network, ("scaling", "widths", "turns", "log_std_init"), "network setting")
    for width in network["widths"]:
        integer("a layer's width", width, 1, 4096)
    for name in {"n_steps", "buffer_size"} & settings.keys():
        integer(name, settings[name], 1, 10**6)
    policy: Any = SymmetricPolicy
    if algorithm == "sac":
        policy = "MlpPolicy"
        network = {
            "net_arch": network["widths"],
            "features_extractor_class": ScaledCounts,
            "features_extractor_kwargs": network["scaling"],
        }
    else:
        integer("turns", network["turns"], 1, 8)
    model: BaseAlgorithm = ALGORITHMS[one_of("algorithm", algorithm, ALGORITHMS)](
        policy,
        env,
        learning_rate=LinearSchedule(rate, 0.0, 1.0),
        policy_kwargs=network,
        seed=seed,
        device="cpu",  # these networks are too small to gain from a GPU
        **settings,
    )
    return model
