"""A Python function made ready to travel, with a hash that changes when the function does."""

import dis
import hashlib
import importlib.util
import io
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from uavgym.sweep.sources import digest_of, sources_of

_BOOKKEEPING = {"__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"}


def packed(function: Any) -> tuple[bytes, str]:
    """The function pickled, and its hash.

    Installed code goes by name. The user's own goes whole, so that a worker need not import it,
    except for packages other than the function's own module.
    """
    home = sys.modules.get(getattr(function, "__module__", None) or "")
    try:
        hasher = _Hasher(home)
        hasher.dump(function)
        with ExitStack() as stack:
            for name in hasher.whole - cloudpickle.list_registry_pickle_by_value() - {"__main__"}:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            return cloudpickle.dumps(function), hashlib.sha256(hasher.stream.getvalue()).hexdigest()
    except Exception:  # its module holds something like a lock, so workers must import it
        data = cloudpickle.dumps(function)
        files = _files(home.__name__) if home else None
        return data, hashlib.sha256(data + repr(files).encode()).hexdigest()


class _Hasher(cloudpickle.Pickler):
    """Pickles what code does, and not what varies between sessions: file names, lines and ids."""

    def __init__(self, home: ModuleType | None) -> None:
        self.stream = io.BytesIO()
        super().__init__(self.stream)
        self.whole: set[str] = set()  # the modules that should travel by value
        self._loose = (home, sys.modules["__main__"])
        self._met: dict[Any, int] = {}

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, set | frozenset) and all(isinstance(each, str) for each in item):
            return ("set", *sorted(item))
        if isinstance(item, CodeType):
            imports = {i.argval for i in dis.get_instructions(item) if i.opname == "IMPORT_NAME"}
            return item.co_code, item.co_consts, item.co_names, [*map(_files, sorted(imports))]
        if not isinstance(item, ModuleType | FunctionType | type):
            return None
        if item in self._met:
            return self._met[item]
        module = item if isinstance(item, ModuleType) else sys.modules.get(item.__module__)
        if module is not None and _is_installed(module):
            return None
        self._met[item] = len(self._met)
        loose = not (module and module.__package__) or module in self._loose
        if loose and module is not None:
            self.whole.add(module.__name__)
        imported = not loose and "<locals>" not in getattr(item, "__qualname__", "")
        if module is not None and (item is module or imported):
            return item.__name__, _files(module.__name__)
        if isinstance(item, FunctionType):
            used = {n: item.__globals__[n] for n in _names(item.__code__) if n in item.__globals__}
            cells = [cell.cell_contents for cell in item.__closure__ or ()]
            return item.__code__, item.__defaults__, item.__kwdefaults__, cells, used, vars(item)
        return item.__bases__, {k: v for k, v in vars(item).items() if k not in _BOOKKEEPING}


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_installed(module: ModuleType) -> bool:
    if module.__name__ == "__main__":
        return False
    file = vars(module).get("__file__")
    return not file or is_library(module.__name__, Path(file))


def is_library(name: str, file: Path) -> bool:
    """Whether the module `name`, from `file`, is other than the user's own code."""
    in_packages = bool({"site-packages", "dist-packages"} & set(file.parts))
    ours = name.partition(".")[0] == "uavgym" or str(file).startswith("<frozen")
    return ours or in_packages or file.is_relative_to(sysconfig.get_path("stdlib"))


def _files(name: str) -> dict[str, str] | None:
    """The hashes of the source of a module's whole package, if that is the user's own."""
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(name.partition(".")[0])
        if spec and spec.has_location and not is_library(name, file := Path(str(spec.origin))):
            if spec.submodule_search_locations is None:
                return digest_of(sources_of(file))
            paths = file.parent.rglob("*.py")
            return digest_of({str(p.relative_to(file.parent)): p.read_bytes() for p in paths})
    return None
