"""The keywords in each env's docstring, written from where they are declared."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from uavgym.scenario.keywords import DECLARED
from uavgym.tasks import Task

EnvClass = TypeVar("EnvClass", bound=type[Any])

_UNDECLARED = {
    "users": "A `Trace` or a `UserSource` of your own. Default: simulated users.",
    "render_mode": '"rgb_array", or "human" for a window. Default: None.',
}


def lists_keywords(task: type[Task]) -> Callable[[EnvClass], EnvClass]:
    """End the docstring of an env's class with its keywords, for `help` and the reference."""
    lines = ["", "Keyword Args:"]
    for name in (*task.accepted, "render_mode"):
        text = f"    {name}: {_UNDECLARED.get(name) or _described(name, task.defaults)}"
        lines.append(textwrap.fill(text, 96, subsequent_indent=" " * 8))

    def decorate(kind: EnvClass) -> EnvClass:
        kind.__doc__ = "\n".join([inspect.cleandoc(kind.__doc__ or ""), *lines])
        return kind

    return decorate


def _described(name: str, defaults: dict[str, Any]) -> str:
    keyword = DECLARED[name]
    default = repr(defaults.get(name, keyword.default))
    if keyword.unset and name not in defaults:
        default = keyword.unset
    text = f"{keyword.help}{f', in {keyword.unit}' if keyword.unit else ''}. Default: {default}."
    return re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", text)
