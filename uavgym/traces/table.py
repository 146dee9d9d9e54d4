"""What every kind of file is turned into, and how large it may be."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from uavgym._errors import InputError

MAX_BYTES = 2_000_000_000  # on disk, and again after decompression
MAX_WORKBOOK_BYTES = 500_000_000  # after decompression; XML is far slower to read than text
MAX_ROWS = 20_000_000
SAMPLE_ROWS = 1000  # the columns are guessed from this many
CHUNK_ROWS = 50_000

EMPTY_ROW = "empty row"
MISSHAPEN = "wrong number of fields"

Values: TypeAlias = list[str] | pd.Series  # a stretch of one column


@dataclass
class Table:
    header: list[str]  # all blank where the file has none
    sample: list[list[str]]  # some rows as text, column by column
    chunks: Callable[[list[int]], Iterator[list[Values]]]  # the whole of these columns, in pieces
    rows: int | None  # about how many, for the progress bar
    facts: dict[str, Any]  # for the report
    skipped: Counter[str] = field(default_factory=Counter)  # rows that `chunks` left out, by reason

    def label(self, column: int) -> str | int:
        """The header of a column, or else its number from 1."""
        return self.header[column] or column + 1


def as_text(values: Values) -> list[str]:
    """Values as a text file would hold them, with "" for the missing."""
    if isinstance(values, list):
        return values
    pairs = zip(values.tolist(), values.isna().tolist(), strict=True)
    return ["" if missing else str(value) for value, missing in pairs]


def check_size(size: int = 0, rows: int = 0, limit: int | None = None) -> None:
    """Refuse more bytes or rows than the limits allow."""
    limit = limit or MAX_BYTES
    if size > limit or rows > MAX_ROWS:
        excess = f"{limit / 1e6:,g} MB uncompressed" if size > limit else f"{MAX_ROWS:,} rows"
        raise InputError(
            f"the data is over the size limit of {excess}: keep a shorter period or fewer columns"
        )
