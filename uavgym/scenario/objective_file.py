"""The objective that a flag or a settings file names as FILE.py:FUNCTION."""

import runpy
import sys
from pathlib import Path
from typing import Any

from uavgym._errors import InputError


def split_reference(given: Any) -> tuple[Path, str] | None:
    """The file and the function that `given` names, or None if it names no file."""
    if not isinstance(given, str) or not (":" in given or given.endswith(".py")):
        return None
    path, _, name = given.rpartition(":")
    if not path or not name.isidentifier():
        raise InputError(f"an objective of your own is FILE.py:FUNCTION, got {given!r:.200}")
    return Path(path).expanduser(), name


def load_objective(given: Any) -> Any:
    """The function that `given` names, after its file has run. Anything else passes through."""
    if (reference := split_reference(given)) is None:
        return given
    file, name = reference
    if not file.is_file():
        raise InputError(f"the objective's file {file} does not exist")
    folder = str(file.resolve().parent)
    sys.path.insert(0, folder)  # so that it can import the modules beside it, as a script can
    try:
        defined = runpy.run_path(str(file), run_name="uavgym_objective")
    except (Exception, SystemExit) as error:
        raise InputError(f"the objective's file {file} raised {error!r}") from error
    finally:
        sys.path.remove(folder)
    if not callable(defined.get(name)):
        raise InputError(f"{file} has no function {name!r}")
    return defined[name]
