"""Warnings for a model which shows that it learned on something other than the env at hand."""

import warnings
from typing import Any

import numpy as np

from uavgym.evaluation.layers import Survey
from uavgym.tasks import Task
from uavgym.tasks.stored import warn_if_another_city

# They only watch or change rewards, so a model acts the same without them.
_UNFELT = {
    "ClipReward", "HumanRendering", "NormalizeReward", "RecordEpisodeStatistics", "RecordVideo",
    "RenderCollection", "TransformReward", "VecCheckNan", "VecVideoRecorder",
}  # fmt: skip


def warn_of_training(name: str, model: Any, task: Task, survey: Survey) -> None:
    if trained := getattr(model, "uavgym_keywords", None):
        warn_if_another_city(trained, task, name)
    present = {*survey.wrappers, *_UNFELT}
    missing = [each for each in getattr(model, "uavgym_wrappers", ()) if each not in present]
    if _learned_normalised(model) and not survey.normalised:
        missing = [each for each in missing if each != "VecNormalize"]
        warnings.warn(
            f"{name} was trained under VecNormalize and is scored without it, on observations that "
            "it has never seen: pass its VecNormalize env, or one from VecNormalize.load",
            stacklevel=3,
        )
    if missing:
        warnings.warn(
            f"{name} was trained through {', '.join(missing)}, which this env lacks: pass the env "
            "with the wrappers that it was trained with",
            stacklevel=3,
        )


def _learned_normalised(model: Any) -> bool:
    if not hasattr(model, "get_vec_normalize_env"):
        return False
    if (normaliser := model.get_vec_normalize_env()) is not None:
        return bool(normaliser.norm_obs)
    # A loaded model keeps the last observation from either side of its normaliser.
    before, after = (vars(model).get(key) for key in ("_last_original_obs", "_last_obs"))
    if not (isinstance(before, np.ndarray) and isinstance(after, np.ndarray)):
        return False
    return bool((after[..., 0] % 1).any())  # a count is whole, unless it was normalised
