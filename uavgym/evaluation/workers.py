"""Reaching the envs that a vector env keeps in other processes."""

import gc
from collections.abc import Callable
from itertools import chain
from typing import Any

import gymnasium

from uavgym._errors import InputError
from uavgym.envs.hook import BaseEnv

_MARK = "_uavgym_outermost"


def has_workers(layer: Any) -> bool:
    """Whether it is a vector env that can call its envs' methods by name."""
    return hasattr(type(layer), "env_method") or hasattr(type(layer), "call")


def call_each(host: Any, method: str, *arguments: Any) -> list[Any]:
    """What a method of each env returns, in stable-baselines3's vector envs or Gymnasium's."""
    call = host.env_method if hasattr(type(host), "env_method") else host.call
    return list(call(method, *arguments))


def on_base_envs(host: Any, function: Callable[..., Any], *arguments: Any) -> list[Any]:
    """`function(base env, *arguments)` in each worker."""
    answers = call_each(host, "run_in_worker", function, *arguments)
    for answer in answers:
        if isinstance(answer, InputError):
            raise answer
    return answers


def on_wrapped_envs(host: Any, function: Callable[[Any], Any]) -> list[Any]:
    """`function(env)` in each worker, where `env` is the one that it steps, wrappers and all."""
    if hasattr(type(host), "has_attr") and not host.has_attr("run_in_worker"):
        raise InputError(f"expected a uavgym env, got {type(host).__name__} of other envs")
    host.set_attr(_MARK, True)  # which lands on the outermost wrapper
    return on_base_envs(host, _on_marked, function)


def _on_marked(base: BaseEnv, function: Callable[[Any], Any]) -> Any:
    # An env has no link to its wrappers, so the marked one is found among the live objects.
    # The youngest come first, since a forked worker holds all its parent's old ones.
    live = (each for generation in range(3) for each in gc.get_objects(generation))
    wrappers = (each for each in live if issubclass(type(each), gymnasium.Wrapper))
    for env in chain([base], wrappers):
        if vars(env).pop(_MARK, False):
            return function(env)
    raise InputError("cannot find the wrappers in this vector env's workers: pass one such env")
