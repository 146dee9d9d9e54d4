"""A user's Python file with the modules beside it: finding them, and running them elsewhere."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType

from uavgym._errors import InputError

MAX_SOURCE_BYTES = 20_000_000
Sources = dict[str, bytes]  # by path from the file's folder


def sources_of(file: Path) -> Sources:
    """`file`, and the modules and packages in its folder that it imports, at any remove."""
    sources: Sources = {}
    waiting, room = [file], MAX_SOURCE_BYTES
    seen = {"uavgym"}  # a clone's own package is no part of a file kept beside it
    while waiting:
        path = waiting.pop()
        try:
            with path.open("rb") as stream:
                data = stream.read(room + 1)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if (room := room - len(data)) < 0:
            raise InputError(
                f"{file} and the modules beside it that it imports are over the limit of "
                f"{MAX_SOURCE_BYTES:,} bytes: install them as a package"
            )
        sources[path.relative_to(file.parent).as_posix()] = data
        for name in _imported(data) - seen:
            seen.add(name)
            found = (file.parent / f"{name}.py", *(file.parent / name).rglob("*.py"))
            waiting += [each for each in found if each.is_file()]
    return sources


def digest_of(sources: Sources) -> dict[str, str]:
    return {name: hashlib.sha256(data).hexdigest() for name, data in sorted(sources.items())}


def _imported(source: bytes) -> set[str]:
    names: list[str] = []
    with suppress(SyntaxError, ValueError, RecursionError):  # importing it will say what is wrong
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return {name.partition(".")[0] for name in names}


def require_defined(file: Path, source: bytes, name: str) -> None:
    """Refuse a file that is not Python or that cannot define `name`, without running it."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError) as error:
        cause = str(error).replace("<unknown>, ", "")
        raise InputError(f"{file} is not valid Python: {cause}") from None
    bound = {getattr(n, field, None) for n in ast.walk(tree) for field in ("id", "name", "asname")}
    if not bound & {name, "*"}:
        defined = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
        raise InputError(
            f"{file} has no function {name!r}; it defines {', '.join(defined) or 'none'}"
        )


@contextmanager
def imported(file: Path, sources: Sources, spare: Path) -> Iterator[ModuleType]:
    """Run `file` as a module: where it is, if it is still `sources` there, or else from `spare`.

    It is forgotten afterwards, since the next job's modules may have the same names.
    """
    if not _holds(file.parent, sources):
        file = spare / file.name
        for name, data in sources.items():
            (spare / name).parent.mkdir(parents=True, exist_ok=True)
            (spare / name).write_bytes(data)
    module = ModuleType("uavgym_trainer" if file.stem in sys.modules else file.stem)
    module.__file__ = str(file)
    ours = {module.__name__, *(name.partition("/")[0].removesuffix(".py") for name in sources)}
    modules, before = set(sys.modules), (list(sys.path), sys.argv, sys.dont_write_bytecode)
    sys.path.insert(0, str(file.parent))
    sys.argv, sys.dont_write_bytecode = [str(file)], True
    sys.modules[module.__name__] = module
    try:
        exec(compile(sources[file.name], file, "exec"), vars(module))
        yield module
    finally:
        sys.path[:], sys.argv, sys.dont_write_bytecode = before
        sys.path_importer_cache.pop(str(file.parent), None)
        for name in sys.modules.keys() - modules:
            if name in ours or name.partition(".")[0] in ours:
                del sys.modules[name]


def _holds(folder: Path, sources: Sources) -> bool:
    try:
        return all((folder / name).read_bytes() == data for name, data in sources.items())
    except OSError:
        return False
