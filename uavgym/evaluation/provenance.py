"""Signs that a model learned on another env, or that an env is not set as its owner thinks."""

import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from uavgym._errors import InputError
from uavgym.envs.settings import refuse_assignment
from uavgym.evaluation.layers import EnvInfo
from uavgym.tasks import Task
from uavgym.tasks.stored import warn_if_another_city
from uavgym.world.users import Users

_COMPARED = 64  # slots
# They only watch or change rewards, so a model acts the same without them.
UNFELT = {
    "ClipReward", "HumanRendering", "NormalizeReward", "RecordEpisodeStatistics", "RecordVideo",
    "RenderCollection", "TransformReward", "VecCheckNan", "VecVideoRecorder",
}  # fmt: skip


def alike(task: Task, other: Task) -> bool:
    """Whether two tasks have the same settings.

    A user's function or channel is described by its name alone, so both must also pay alike.
    """
    described = task.description()
    if described != other.description():
        return False
    if not any(isinstance(described.get(name), dict) for name in ("objective", "channel")):
        return True
    rows = _COMPARED * task.rows
    places = task.terrain.scatter(np.random.default_rng(0), 4 * rows)
    users = Users(places, np.arange(4 * rows) % rows, rows)
    ours, theirs = (each.radio.worth(users, each.motion(rows).position) for each in (task, other))
    return bool(np.allclose(ours, theirs))


def check_settings(info: EnvInfo) -> None:
    """Neither scoring nor training would meet a setting that has not reached the base envs."""
    task = info.tasks[0]
    awaited = {id(each): each for layer in info.layers for each in layer.awaited}
    for options in awaited.values():  # of which a batch shares one
        asked = {name: value for name, value in options.items() if name in task.accepted}
        if asked and task.replace(**asked) != task:
            raise InputError(
                f"set_options has yet to change {', '.join(asked)}: call the env's reset() first"
            )
    assigned = {name: value for layer in info.layers for name, value in layer.assigned.items()}
    for name, value in assigned.items():
        now: Any = task.scenario if name == "scenario" else task.keywords().get(name, value)
        if not np.array_equal(value, now):
            warnings.warn(
                f"{name} was set on a wrapper, so the env ignores it. {refuse_assignment(name)}",
                stacklevel=4,
            )


def warn_of_training(name: str, model: Any, task: Task, info: EnvInfo) -> None:
    """Warn where a model is scored on another city or objective, or without its wrappers."""
    if trained := getattr(model, "uavgym_keywords", None):
        warn_if_another_city(trained, task, name)
        then, now = trained.get("objective"), task.description()["objective"]
        if isinstance(then, str) and isinstance(now, str) and then != now:
            warnings.warn(f"{name} was trained for {then}, and is scored on {now}", stacklevel=3)
    present = {*info.wrappers, *UNFELT}
    missing = [each for each in getattr(model, "uavgym_wrappers", ()) if each not in present]
    if _learned_normalised(model, task) and not any(w.normalises_observations for w in info.layers):
        missing = [each for each in missing if each != "VecNormalize"]
        warnings.warn(
            f"{name} was trained under VecNormalize and is scored without it, on observations that "
            "it has never seen: pass its VecNormalize env, or one from VecNormalize.load",
            stacklevel=3,
        )
    blank = [layer.name for layer in info.layers if layer.blank]
    if blank and hasattr(model, "get_vec_normalize_env"):
        warnings.warn(
            f"{blank[0]} has seen no observation and is frozen, so {name} is scored on "
            "unscaled ones: pass the env that it was trained on, or restore that env's statistics",
            stacklevel=3,
        )
    if missing:
        warnings.warn(
            f"{name} was trained through {', '.join(missing)}, which this env lacks: pass the env "
            "with the wrappers that it was trained with",
            stacklevel=3,
        )


def check_fit(model: Any, observation_space: Any, action_space: Any) -> None:
    """Refuse a model for other observations than a wrapped env's, and warn of other actions."""
    if observation_space is None or not hasattr(model, "observation_space"):
        return
    ours, theirs = (getattr(s, "shape", None) for s in (model.observation_space, observation_space))
    if ours and theirs and sorted(ours) != sorted(theirs):  # SB3 transposes images
        raise InputError(
            f"the policy was made for another env: it takes observations {ours}, while this "
            f"one gives {theirs}; pass the env with the wrappers that it was trained with"
        )
    _warn_of_other_actions(model, action_space)


def _warn_of_other_actions(model: Any, space: Any) -> None:
    """Through wrappers such actions may be taken, and mean something else than they did."""
    own = getattr(model, "action_space", None)
    if not (
        isinstance(own, spaces.Space) and type(own) is type(space) and own.shape == space.shape
    ):
        return
    if isinstance(own, spaces.Box) and isinstance(space, spaces.Box):  # ClipAction takes any bounds
        same = np.allclose((own.low, own.high), (space.low, space.high)) or not space.is_bounded()
    else:
        same = own == space
    if not same:
        warnings.warn(
            f"the model acts in {own}, but this env takes {space}: pass the env with the wrappers "
            "that it was trained with",
            stacklevel=4,
        )


def _learned_normalised(model: Any, task: Task) -> bool:
    if not hasattr(model, "get_vec_normalize_env"):
        return False
    if (normaliser := model.get_vec_normalize_env()) is not None:
        return bool(normaliser.norm_obs)
    # A loaded model keeps the last observation from either side of its normaliser.
    before, after = (vars(model).get(key) for key in ("_last_original_obs", "_last_obs"))
    if not (isinstance(before, np.ndarray) and isinstance(after, np.ndarray)):
        return False
    # A count is whole unless it was normalised, and so is the 1 that follows a user's position.
    whole = 0 if task.positions is None else 2
    return bool((after[..., whole : whole + 1] % 1).any())
