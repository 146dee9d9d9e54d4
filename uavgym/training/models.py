"""From a recipe to the stable-baselines3 model that it describes."""

from typing import Any

from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from uavgym._errors import integer, known_keywords, one_of
from uavgym.tasks import Task
from uavgym.training.grid_networks import GridPolicy, RememberingQ, features_for
from uavgym.training.memory import memory_of
from uavgym.training.networks import ScaledCounts, SymmetricPolicy
from uavgym.training.plain_networks import plain_policy
from uavgym.training.recipe import ALGORITHMS, OFF_POLICY, Settings
from uavgym.training.shaping import TrainingEnv
from uavgym.training.stored_spaces import stand_in

# What a recipe may pass to stable-baselines3. A stranger's agent.json can set nothing else.
_SETTINGS = (
    "batch_size", "buffer_size", "clip_range", "ent_coef", "exploration_fraction", "gae_lambda",
    "gamma", "learning_starts", "n_epochs", "n_steps", "normalize_advantage",
    "target_update_interval", "train_freq", "use_rms_prop", "vf_coef",
)  # fmt: skip
_NETWORK = (
    "components", "critic_widths", "decays", "log_std_init", "reach", "scaling", "turns", "widths",
)  # fmt: skip


def build(
    task: Task, record: dict[str, Any], seed: int | None, wrapped: VecEnv | None = None
) -> Any:
    """The untrained model of an agent's record: on a `TrainingEnv`, or else on `wrapped`."""
    algorithm = one_of("algorithm", record["algorithm"], ALGORITHMS)
    settings = dict(record["hyperparameters"])
    n_envs, rate, network = (settings.pop(name) for name in ("n_envs", "learning_rate", "network"))
    _check(settings, network)
    if wrapped is None and "spaces" in record:
        wrapped = stand_in(record["spaces"], n_envs)
    env = wrapped or TrainingEnv(task, n_envs, memory_of(network), record.get("episode_steps"))
    policy, keywords = _policy(algorithm, network, env)
    model = ALGORITHMS[algorithm](
        policy,
        env,
        learning_rate=LinearSchedule(rate, 0.0, 1.0),
        policy_kwargs=keywords,
        seed=seed,
        device="cpu",  # these networks are too small to gain from a GPU
        **settings,
    )
    if wrapped is None:
        model.observation_space = task.observation_space()  # without the memory's part
    model.uavgym_keywords = record["keywords"]
    model.uavgym_wrappers = record.get("wrappers", [])
    return model


def _check(settings: Settings, network: Settings) -> None:
    known_keywords(settings, _SETTINGS, "hyperparameter")
    known_keywords(network, _NETWORK, "network setting")
    for name in {"n_steps", "buffer_size"} & settings.keys():
        integer(name, settings[name], 1, 10**6)
    for name in {"widths", "critic_widths", "decays"} & network.keys():
        integer(f"the number of {name}", len(network[name]), 0, 8)
    for width in (*network["widths"], *network.get("critic_widths", ())):
        integer("a layer's width", width, 1, 4096)
    integer("turns", network.get("turns", 1), 1, 8)
    integer("components", network.get("components", 1), 1, 1024)


def _policy(algorithm: str, network: Settings, env: VecEnv) -> tuple[Any, Settings]:
    """The policy's class and its keywords. `scaling` says how to read an observation."""
    if "scaling" not in network:
        return plain_policy(algorithm, network["widths"], env.observation_space)
    scaling = network["scaling"]
    on_grid = "squares" in scaling
    if algorithm not in OFF_POLICY:
        return GridPolicy if on_grid else SymmetricPolicy, dict(network)
    keywords = {
        "net_arch": network["widths"],
        "features_extractor_class": features_for(scaling) if on_grid else ScaledCounts,
        "features_extractor_kwargs": scaling,
    }
    if network.get("decays"):
        return RememberingQ, keywords | {"decays": network["decays"]}
    return "MlpPolicy", keywords
