"""What some objects hold now, to see later whether it has changed, and to put it back in place."""

import inspect
import io
import random
import sys
import sysconfig
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from gymnasium import spaces

from uavgym.envs.settings import Configured
from uavgym.evaluation.layers import is_env
from uavgym.tasks import Task

_MOST_OBJECTS, _MOST_MEMBERS, _MOST_NUMBERS = 100_000, 2000, 2**20
_VALUES = (int, float, complex, str, bytes, np.generic, types.NoneType)
# Their objects change only to cache. Whatever memory a model has, it returns as its state.
_CACHING = ("torch", "stable_baselines3", "sb3_contrib", "gymnasium", "uavgym")
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_MISSING = object()


@dataclass
class _Held:
    read: Callable[[], Any]
    write: Callable[[Any], Any]
    role: str  # "memory", "cache" or "random"
    saved: Any

    def changed(self) -> bool:
        return not _same(self.read(), self.saved)


class Snapshot:
    """Follows attributes and containers from `roots`, and stops at any other env.

    With `code`, it also follows functions to their closures and globals, and takes in the global
    random generators. Objects of unrelated libraries, such as files and loggers, are left alone.
    """

    def __init__(self, roots: Iterable[Any], code: bool = True) -> None:
        self.complete = True  # False if something with state could not be recorded
        self.opaque = False  # whether it passed over anything that might hold a memory
        self.envs: list[Any] = []  # those that the roots' own code can reach
        self._held: list[_Held] = []
        self._code, self._roots = code, list(roots)
        self._packages = {_package(type(root)) for root in self._roots} | {*_CACHING}
        self._packages -= sys.stdlib_module_names
        self._pending = [(root, "memory") for root in self._roots + _global_generators() * code]
        seen: dict[tuple[int, str], Any] = {}
        while self._pending and len(seen) < _MOST_OBJECTS:
            value, role = self._pending.pop()
            if (id(value), role) not in seen:
                seen[id(value), role] = value
                self._take(value, role)
        self.complete &= not self._pending

    def changed(self, *roles: str) -> bool:
        """Whether any "memory" has been written, or any "random" generator drawn from."""
        return any(held.changed() for held in self._held if held.role in roles)

    def restore(self) -> None:
        for held in self._held:
            if held.changed():
                held.write(held.saved)

    def _hold(self, role: str, read: Callable[[], Any], write: Callable[[Any], Any]) -> Any:
        self._held.append(_Held(read, write, role, read()))
        return self._held[-1].saved

    def _follow(self, values: Iterable[Any], role: str) -> None:
        self._pending += [(value, role) for value in values if not isinstance(value, _VALUES)]

    def _take(self, value: Any, role: str) -> None:
        if access := _generator_access(value):
            self._hold("random", *access)
        elif access := _numbers_access(value):
            self.opaque |= self._hold(role, *access) is None
        elif isinstance(value, dict | list | deque | set | tuple):
            self._take_container(value, role)
        elif isinstance(value, type | types.FunctionType | types.MethodType | partial):
            if self._code:
                self._take_code(value)
        elif isinstance(value, types.BuiltinMethodType | types.MethodWrapperType):
            self._follow([value.__self__] * self._code, role)
        elif is_env(value) and not any(value is root for root in self._roots):
            self.envs += [value] * (role == "memory")
        elif isinstance(value, Iterator) and not isinstance(value, io.IOBase):
            self.complete &= role == "cache"
        elif not isinstance(value, Task | Configured | types.ModuleType):
            self._take_object(value)

    def _take_container(self, value: Any, role: str) -> None:
        if isinstance(value, tuple):
            members = value
        elif isinstance(value, dict):
            members = self._hold(role, partial(dict, value), partial(_refill, value)).values()
        else:
            members = self._hold(role, partial(list, value), partial(_refill, value))
        if len(members) <= _MOST_MEMBERS:
            self._follow(members, role)
        else:
            self.opaque = True

    def _take_object(self, value: Any) -> None:
        kind = type(value)
        package = _package(kind)
        unrelated = _installed(kind.__module__) and package not in self._packages
        if unrelated and kind is not types.SimpleNamespace:
            self.opaque = True
            self._follow([vars(value).get("__wrapped__")] if _has_vars(value) else [], "memory")
            return
        if isinstance(value, spaces.Space):
            self._follow([value.np_random], "cache")
        role = "cache" if package in _CACHING else "memory"
        if _has_vars(value):
            own = vars(value)
            self._hold("cache", partial(dict, own), partial(_refill, own))
            if role == "memory":  # but models switch their modules out of training
                self._hold(role, lambda: own | {"training": None}, lambda saved: None)
            members = list(own.values())
            if package == "uavgym":  # whose containers are large, and never hold a memory
                members = [m for m in members if not isinstance(m, dict | list | np.ndarray)]
            self._follow(members, role)
        slots = (name for base in kind.__mro__ for name in vars(base).get("__slots__", ()))
        self._take_names(value, [name for name in slots if not name.startswith("__")], role)
        self._follow(kind.__mro__ * self._code, role)

    def _take_names(self, owner: Any, names: list[str], role: str = "memory") -> None:
        for name in names:
            read = partial(inspect.getattr_static, owner, name, _MISSING)
            if not isinstance(owner, type | types.ModuleType):
                read = partial(getattr, owner, name, _MISSING)
            self._follow([self._hold(role, read, partial(_assign, owner, name))], role)

    def _take_code(self, code: Any) -> None:
        if isinstance(code, types.MethodType):
            self._follow([code.__self__, code.__func__], "memory")
        elif isinstance(code, partial):
            self._follow([code.func, code.args, code.keywords], "memory")
        elif isinstance(code, type):
            if not _installed(code.__module__):
                self._take_names(code, [n for n in vars(code) if n[:2] != "__" or n == "__call__"])
        else:
            self._take_function(code)

    def _take_function(self, function: types.FunctionType) -> None:
        for cell in function.__closure__ or ():
            read, write = partial(_contents, cell), partial(_assign, cell, "cell_contents")
            self._follow([self._hold("memory", read, write)], "memory")
        if _installed(function.__globals__.get("__name__", "")):
            return
        self._follow([function.__defaults__, function.__kwdefaults__, vars(function)], "memory")
        names, scope = _names(function.__code__), function.__globals__
        for name in names & scope.keys():
            found = self._hold("memory", partial(scope.get, name), partial(scope.__setitem__, name))
            self._follow([found], "memory")
            if isinstance(found, types.ModuleType) and not _installed(found.__name__):
                self._take_names(found, list(names & vars(found).keys()))


def _global_generators() -> list[Any]:
    torch = sys.modules.get("torch")
    return [np.random, random, *([torch.default_generator] if torch else [])]


def _generator_access(value: Any) -> tuple[Any, Any] | None:
    if isinstance(value, np.random.Generator):
        bits = value.bit_generator
        return partial(getattr, bits, "state"), partial(setattr, bits, "state")
    if value is random or (
        isinstance(value, random.Random) and not isinstance(value, random.SystemRandom)
    ):
        return value.getstate, value.setstate
    torch = sys.modules.get("torch")
    kinds = (np.random.RandomState, *([torch.Generator] if torch else []))
    if value is np.random or isinstance(value, kinds):
        return value.get_state, value.set_state
    return None


def _numbers_access(value: Any) -> tuple[Any, Any] | None:
    """For an array or tensor. One too large to copy, such as a replay buffer, reads as None."""
    if isinstance(value, np.ndarray):
        if value.size > _MOST_NUMBERS or value.dtype.hasobject or not value.flags.writeable:
            return lambda: None, None
        return value.tobytes, lambda saved: np.copyto(
            value, np.frombuffer(saved, value.dtype).reshape(value.shape)
        )
    if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
        if torch.nn.parameter.is_lazy(value) or value.numel() > _MOST_NUMBERS:
            return lambda: None, None
        return lambda: value.detach().clone(), partial(_refill_tensor, value)
    return None


def _refill_tensor(tensor: Any, saved: Any) -> None:
    with sys.modules["torch"].inference_mode(tensor.is_inference()):
        tensor.data.copy_(saved)


def _same(now: Any, then: Any, depth: int = 2) -> bool:
    """Equal values, or the same objects; looking `depth` containers deep, as readers copy those."""
    if now is then or type(now) is not type(then):
        return now is then
    if isinstance(now, _VALUES):
        return bool(now == then)
    if depth and isinstance(now, dict):
        return now.keys() == then.keys() and all(_same(now[k], then[k], depth - 1) for k in now)
    if depth and isinstance(now, list | tuple):
        pairs = zip(now, then, strict=False)
        return len(now) == len(then) and all(_same(a, b, depth - 1) for a, b in pairs)
    if depth and (isinstance(now, np.ndarray) or hasattr(type(now), "detach")):
        return now.shape == then.shape and bool(((now == then) | (now != now)).all())
    return False


def _refill(container: Any, saved: Any) -> None:
    container.clear()
    if isinstance(container, dict):
        for key, value in saved.items():
            container[key] = value
    else:
        (container.update if isinstance(container, set) else container.extend)(saved)


def _assign(owner: Any, name: str, value: Any) -> None:
    delattr(owner, name) if value is _MISSING else setattr(owner, name, value)


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return _MISSING


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return set(code.co_names).union(*inner)


def _has_vars(value: Any) -> bool:
    return type(value).__dictoffset__ != 0


def _package(kind: type) -> str:
    return kind.__module__.partition(".")[0]


@cache
def _installed(module: str) -> bool:
    """Whether a module is a library's, and not the caller's own code."""
    package = module.partition(".")[0]
    if package == "uavgym" or package in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return module != "__main__" and file.startswith(_INSTALLED)
