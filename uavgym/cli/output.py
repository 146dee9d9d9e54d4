"""Printing: results on standard output, notes on standard error, and plain text when piped."""

import sys
from typing import Any

from uavgym._files import to_json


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
