"""What every kind of file is turned into, and how large it may be."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from uavgym._errors import InputError, flag, quote

MAX_BYTES = 2_000_000_000  # on disk, and again after decompression
MAX_WORKBOOK_BYTES = 500_000_000  # after decompression; XML is far slower to read than text
MAX_ROWS = 20_000_000
MAX_FILES = 50_000
SAMPLE_ROWS = 1000  # the columns are guessed from this many
CHUNK_ROWS = 50_000

EMPTY_ROW = "empty row"
MISSHAPEN = "wrong number of fields"
SUMO_USERS = ("vehicle", "person")
_NOUNS = {"lat": "latitude", "lon": "longitude"}

Values: TypeAlias = list[str] | pd.Series  # a stretch of one column


class TooLargeError(InputError):
    """The data is past a limit."""


class EmptyError(InputError):
    """A file has no rows, which is no fault in one file of many."""


@dataclass
class RawTable:
    """A file's columns, before any is given a role."""

    header: list[str]  # all blank where the file has none
    sample: list[list[str]]  # some rows as text, column by column
    chunks: Callable[[list[int]], Iterator[list[Values]]]  # the whole of these columns, in pieces
    rows: int | None  # about how many, for the progress bar
    facts: dict[str, Any]  # for the report
    skipped: Counter[str] = field(default_factory=Counter)  # rows that `chunks` left out, by reason
    known: dict[str, int] = field(default_factory=dict)  # the columns that the format gives a role
    time_unit: float | None = None  # seconds, where the format says
    trips: bool = False  # each row is the start of a line
    own_ids: bool = False  # the same id in another file is someone else
    labels: dict[int, str] = field(default_factory=dict)  # of derived columns
    layout: Any = None  # of delimited text, to try on the next file

    def label(self, column: int) -> str | int:
        """The header of a column, or else its number from 1."""
        return self.header[column] or self.labels.get(column, column + 1)

    def title(self, column: int) -> str:
        """The label, for a message."""
        label = self.label(column)
        return quote(label) if isinstance(label, str) else str(label)

    def best(self, role: str, ranks: dict[int, tuple[int, ...]]) -> int:
        """The column of the lowest rank. A tie is put to the user."""
        best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1:
            names = " and ".join(f"{quote(self.label(n))} (column {n + 1})" for n in best[:5])
            raise InputError(
                f"{names} could equally be the {_NOUNS.get(role, role)}: "
                f"pass {flag(f'{role}_column')} with one of them"
            )
        return best[0]


def as_text(values: Values) -> list[str]:
    """Values as a text file would hold them, with "" for the missing."""
    if isinstance(values, list):
        return values
    pairs = zip(values.tolist(), values.isna().tolist(), strict=True)
    return ["" if missing else str(value) for value, missing in pairs]


def check_size(size: int = 0, rows: int = 0, limit: int | None = None, files: int = 0) -> None:
    """Refuse more bytes, rows or files than the limits allow."""
    limit = limit or MAX_BYTES
    if size > limit or rows > MAX_ROWS:
        excess = f"{limit / 1e6:,g} MB uncompressed" if size > limit else f"{MAX_ROWS:,} rows"
        raise TooLargeError(
            f"the data is over the size limit of {excess}: keep a shorter period or fewer columns"
        )
    if files > MAX_FILES:
        raise TooLargeError(f"the data is over the limit of {MAX_FILES:,} files: keep fewer")
