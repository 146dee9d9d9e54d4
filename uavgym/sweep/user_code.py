"""A user's trainer, reward or channel, in a form that has a hash and can travel to a worker."""

import os
import pickle
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from uavgym._errors import InputError
from uavgym.sweep.functions import packed
from uavgym.sweep.sources import digest_of, imported, require_defined, sources_of
from uavgym.sweep.work import reason


class CodeInFile:
    """FILE.py:FUNCTION, with the modules beside it that it imports. Only `opened` runs the file."""

    def __init__(self, text: str) -> None:
        path, _, self.name = text.rpartition(":")
        self.file = Path(os.path.realpath(os.path.expanduser(path)))
        self.source = f"{self.file.name}:{self.name}"
        self._sources = sources_of(self.file)
        require_defined(Path(path), self._sources[self.file.name], self.name)
        self.identity: dict[str, Any] = {"function": self.source, "files": digest_of(self._sources)}

    @contextmanager
    def opened(self, folder: Path) -> Iterator[Any]:
        """The function. Where its file is missing or has changed, a copy in `folder` is run."""
        with imported(self.file, self._sources, folder / "source") as module:
            if not callable(function := getattr(module, self.name, None)):
                raise InputError(f"{self.file.name} has no function {self.name!r}")
            yield function


class PickledCode:
    """A function or an object from Python, such as a lambda. `role` names it in a message."""

    def __init__(self, thing: Any, role: str) -> None:
        inner = getattr(thing, "func", thing)  # of a partial
        self.name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
        self.source = f"the function {self.name}"
        try:
            self._pickled, digest = packed(thing)
        except Exception as error:
            raise InputError(
                f"the {role} {self.name} cannot be sent to a worker ({reason(error)}): make that "
                "object where it is used"
            ) from None
        self.identity: dict[str, Any] = {"function": digest}

    def opened(self, folder: Path) -> AbstractContextManager[Any]:
        """A copy of it."""
        return nullcontext(pickle.loads(self._pickled))


UserCode = CodeInFile | PickledCode


@contextmanager
def opened_in(keywords: Mapping[str, Any], folder: Path) -> Iterator[dict[str, Any]]:
    """`keywords`, with each piece of a user's code opened."""
    with ExitStack() as stack:
        opened = dict(keywords)
        for name, code in code_in(keywords).items():
            try:
                opened[name] = stack.enter_context(code.opened(folder))
            except (Exception, SystemExit) as error:
                raise InputError(f"cannot load the {name} {code.source}: {reason(error)}") from None
        yield opened


def code_in(keywords: Mapping[str, Any]) -> dict[str, UserCode]:
    """Those of `keywords` that are a user's code."""
    return {name: value for name, value in keywords.items() if isinstance(value, UserCode)}
