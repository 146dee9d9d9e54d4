"""Printing: results on standard output, notes on standard error, and plain text when piped."""

import codecs
import io
import shutil
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

from uavgym._files import to_json

_SPELLINGS = {"±": "+/-", "×": "x", "μ": "mu", "β": "beta"}
_GAP = 3  # characters between the columns of a ruled table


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


def print_notes(notes: list[str]) -> None:
    """After a blank line, a paragraph each: wrapped on a terminal, and one line in a pipe."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    wrapped = (textwrap.fill(text, width, break_on_hyphens=False) for text in notes)
    print("", *wrapped, sep="\n")


def print_rows(lines: list[list[str]], header: bool = True) -> None:
    """Aligned columns: numbers to the right under a header, or labels and values without one.

    A table too wide for the terminal goes in parts, each of which repeats the first column.
    """
    from rich.console import Console

    lines = [[_as_shown(cell) for cell in line] for line in lines]
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 10_000  # a pipe has no edge to wrap at
        with console.capture() as captured:
            console.print(_table(lines, header, ruled=False))
        print("\n".join(line.rstrip() for line in captured.get().splitlines()))
        return
    for i, part in enumerate(_parts(lines, console.width) if header else [lines]):
        console.line(min(i, 1))
        console.print(_table(part, header, ruled=header))


def _parts(lines: list[list[str]], width: int) -> Iterator[list[list[str]]]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    kept = [0]
    for column in range(1, len(widths)):
        if len(kept) > 1 and sum(widths[i] + _GAP for i in kept) + widths[column] > width:
            yield [[line[i] for i in kept] for line in lines]
            kept = [0]
        kept.append(column)
    yield [[line[i] for i in kept] for line in lines]


def _table(lines: list[list[str]], header: bool, ruled: bool) -> Any:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    rule = box.SIMPLE_HEAD if ruled else None
    table = Table(box=rule, show_header=header, pad_edge=False, show_edge=False)
    for i, title in enumerate(lines[0]):
        table.add_column(Text(title), justify="right" if i and header else "left", overflow="fold")
    for line in lines[header:]:
        table.add_row(*map(Text, line))
    return table
