"""A table of text and numbers, written as CSV, Markdown or LaTeX. Text always stays text."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uavgym._files import write_text

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "β": r"$\beta$",
    "μ": r"$\mu$",
}


def to_csv(records: Sequence[Mapping[str, Any]]) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading quote."""

    def cell(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if risky else value

    out = io.StringIO()
    columns = list(dict.fromkeys(key for record in records for key in record))
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows([cell(record.get(key)) for key in columns] for record in records)
    return out.getvalue()


def figure(value: float | None, ci95: float | None = None, form: str = ".4f") -> str:
    """A number for people to read, with its interval if it has one."""
    if value is None:
        return "-"
    text = format(value, form.replace(".", "z."))
    return text if ci95 is None else f"{text} ± {ci95:{form.lstrip('+')}}"


def form_for(size: float | None) -> str:
    """Four decimals, and more for values so small that four would show little."""
    return f".{min(12, max(4, 2 - math.floor(math.log10(abs(size or 1)))))}f"


@dataclass(frozen=True)
class ResultTable:
    """`rows` of text for people, and the `records` behind them for programs."""

    rows: list[dict[str, str]]
    records: list[dict[str, Any]]

    @classmethod
    def from_columns(
        cls, columns: dict[str, list[str]], records: list[dict[str, Any]]
    ) -> "ResultTable":
        """Leaves out each column that holds only dashes."""
        used = {name: cells for name, cells in columns.items() if set(cells) != {"-"}}
        rows = [dict(zip(used, cells, strict=True)) for cells in zip(*used.values(), strict=True)]
        return cls(rows, records)

    def lines(self) -> list[list[str]]:
        """The header and then each row, with no line break inside a cell."""
        header = list(self.rows[0])
        cells = [header, *([row[key] for key in header] for row in self.rows)]
        return [[re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", cell) for cell in line] for line in cells]

    def to_csv(self) -> str:
        return to_csv(self.records)

    def to_markdown(self) -> str:
        special = re.compile(r"([\\`*_\[\]<>|&$~])")
        header, *body = ([special.sub(r"\\\1", cell) for cell in line] for line in self.lines())
        rule = ["---", *["--:"] * (len(header) - 1)]
        return "".join(f"| {' | '.join(line)} |\n" for line in [header, rule, *body])

    def to_latex(self) -> str:
        """A `tabular` that needs no package."""
        header, *body = (
            " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in line) + r" \\"
            for line in self.lines()
        )
        begin = rf"\begin{{tabular}}{{l{'r' * (len(self.rows[0]) - 1)}}}"
        rule = r"\hline"
        return "\n".join([begin, rule, header, rule, *body, rule, r"\end{tabular}", ""])

    def save(self, stem: Path) -> None:
        """Write stem.csv, stem.md and stem.tex."""
        texts = {".csv": self.to_csv(), ".md": self.to_markdown(), ".tex": self.to_latex()}
        for suffix, text in texts.items():
            write_text(stem.with_suffix(suffix), text)


Table = ResultTable
