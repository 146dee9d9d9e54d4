"""Printing: results on standard output, notes on standard error, and plain text when piped."""

import codecs
import io
import sys
from typing import Any

from uavgym._files import to_json

_SPELLINGS = {"±": "+/-", "×": "x", "μ": "mu", "β": "beta"}


def tolerate_any_text() -> None:
    """Make both streams spell out or escape what their encoding lacks, and never raise."""
    codecs.register_error("uavgym-spell", _spell)
    codecs.register_error("uavgym-bytes-or-spell", _bytes_or_spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            raw = stream.errors in ("surrogateescape", "uavgym-bytes-or-spell")
            stream.reconfigure(errors="uavgym-bytes-or-spell" if raw else "uavgym-spell")


def _spell(error: Any) -> tuple[str, int]:
    character = error.object[error.start]
    return _SPELLINGS.get(character, ascii(character)[1:-1]), error.start + 1


def _bytes_or_spell(error: Any) -> tuple[str | bytes, int]:
    """For a stream that gives a file name's undecodable bytes back as they came."""
    try:
        return error.object[error.start].encode("ascii", "surrogateescape"), error.start + 1
    except UnicodeError:
        return _spell(error)


def _as_shown(text: str) -> str:
    """What standard output will make of `text`, so that columns are measured on that."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    errors = getattr(sys.stdout, "errors", None) or "backslashreplace"
    return text.encode(encoding, errors).decode(encoding, "surrogateescape")


def note(text: str) -> None:
    print(text, file=sys.stderr)


def print_json(document: dict[str, Any]) -> None:
    sys.stdout.write(to_json(document))


def print_rows(lines: list[list[str]], header: bool = True) -> None:
    """Aligned columns: numbers to the right under a header, or labels and values without one."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    lines = [[_as_shown(cell) for cell in line] for line in lines]
    console = Console(highlight=False)
    rule = box.SIMPLE_HEAD if header and console.is_terminal else None
    table = Table(box=rule, show_header=header, pad_edge=False, show_edge=False)
    for i, title in enumerate(lines[0]):
        table.add_column(Text(title), justify="right" if i and header else "left", overflow="fold")
    for line in lines[header:]:
        table.add_row(*map(Text, line))
    if console.is_terminal:
        console.print(table)
        return
    console.width = 10_000  # a pipe has no edge to wrap at
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
