"""Finding an env's action masks, for a policy that takes them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from uavgym.evaluation.layers import EnvInfo, EnvLayers
from uavgym.evaluation.workers import call_each


def mask_reader(env: Any, info: EnvInfo) -> Callable[[], Any] | None:
    """What gives the present masks: those of the outermost layer that has any. None if none has."""
    if not (any(w.masks for w in info.layers) or hasattr(info.tasks[0].motion(1), "allowed")):
        return None
    layers = EnvLayers(env)
    for layer in layers.wrappers:
        if "action_masks" in vars(layer) or hasattr(type(layer), "action_masks"):
            return layer.action_masks
        if layer in layers.hosts or isinstance(vars(layer).get("envs"), list | tuple):
            return partial(call_each, layer, "action_masks")  # a vector env asks each of its envs
    bases: list[Any] = layers.bases
    if hasattr(env, "possible_agents"):
        return bases[0].action_masks
    # A row for each env or agent, whichever library has made a batch of them.
    return lambda: [_rows(base.action_masks()) for base in bases]


def _rows(masks: Any) -> Any:
    return list(masks.values()) if isinstance(masks, dict) else masks
