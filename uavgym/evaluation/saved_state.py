"""What an env's wrappers hold, saved so that scoring can put it back. Policies are never saved."""

import random
import sys
import sysconfig
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from uavgym.evaluation.layers import is_env, package_of

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("purelib", "platlib")})
_MOST_MEMBERS, _MOST_NUMBERS = 2000, 2**20  # larger ones, such as replay buffers, are not entered


class SavedState:
    """The attributes of some objects, and the data in them, to be restored in place.

    It enters containers, arrays, random generators, and objects that belong to the user or to the
    wrappers' own libraries. It does not enter functions, other envs, such things as files, or
    the `policies`, which a wrapper may hold.
    """

    def __init__(
        self, owners: Iterable[Any], values: Iterable[Any], policies: Iterable[Any]
    ) -> None:
        owners = list(owners)
        self.generators: list[Any] = []  # the random ones that it met
        self._undo: list[Callable[[], Any]] = []
        self._packages = {package_of(type(owner)) for owner in owners}
        self._packages |= {"gymnasium", "stable_baselines3", "torch"}
        pending, met = [*map(vars, owners), *values], {id(each): each for each in policies}
        while pending:
            if id(value := pending.pop()) not in met:
                met[id(value)] = value
                pending += self._save(value)

    def restore(self) -> None:
        """Put everything back. Whoever shares one of the objects keeps sharing it."""
        for undo in self._undo:
            undo()

    def _save(self, value: Any) -> list[Any]:
        """Save one value, and give those inside it."""
        torch = sys.modules.get("torch")
        if isinstance(value, dict | list | deque | set):
            self._undo.append(partial(_refill, value, value.copy()))
            members = value.values() if isinstance(value, dict) else value
            return list(members) if len(value) <= _MOST_MEMBERS else []
        if isinstance(value, tuple):
            return list(value)
        if isinstance(value, np.ndarray):
            if value.flags.writeable and value.size <= _MOST_NUMBERS:
                self._undo.append(partial(np.copyto, value, value.copy()))
        elif torch and isinstance(value, torch.Tensor):
            if not torch.nn.parameter.is_lazy(value) and value.numel() <= _MOST_NUMBERS:
                self._undo.append(partial(_refill_tensor, value, value.detach().clone()))
        elif _is_generator(value):
            self.generators.append(value)
            self._undo.append(partial(set_random_states, [value], random_states([value])))
        elif self._holds_data(value):
            return [vars(value)]
        return []

    def _holds_data(self, value: Any) -> bool:
        if isinstance(value, SimpleNamespace):
            return True
        package = package_of(type(value))
        if package == "uavgym" or package in sys.stdlib_module_names or is_env(value):
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        related = package in self._packages or not file.startswith(_LIBRARIES)
        return related and isinstance(getattr(value, "__dict__", None), dict)


def _refill(container: Any, saved: Any) -> None:
    container.clear()
    if isinstance(container, list | deque):
        container.extend(saved)
    else:
        container.update(saved)


def _refill_tensor(tensor: Any, saved: Any) -> None:
    with sys.modules["torch"].inference_mode(tensor.is_inference()):
        tensor.data.copy_(saved)


def _is_generator(value: Any) -> bool:
    torch = sys.modules.get("torch")
    kinds = (np.random.Generator, np.random.RandomState, *([torch.Generator] if torch else []))
    return isinstance(value, kinds) or type(value) is random.Random


def shared_generators() -> list[Any]:
    """The random generators that NumPy, Python and torch keep for anyone to draw from."""
    torch = sys.modules.get("torch")
    return [np.random, random, *([torch.default_generator] if torch else [])]


def random_states(generators: Iterable[Any]) -> list[Any]:
    """The state of each generator."""
    return [
        each.bit_generator.state
        if isinstance(each, np.random.Generator)
        else (each.getstate if hasattr(each, "getstate") else each.get_state)()
        for each in generators
    ]


def set_random_states(generators: Iterable[Any], states: Iterable[Any]) -> None:
    """The inverse of `random_states`."""
    for each, state in zip(generators, states, strict=False):
        if isinstance(each, np.random.Generator):
            each.bit_generator.state = state
        else:
            (each.setstate if hasattr(each, "setstate") else each.set_state)(state)
