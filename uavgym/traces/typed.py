"""DataFrames, Parquet and xlsx as tables."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import IO, Any

import pandas as pd

from uavgym._errors import InputError, flag, missing_extra, quote
from uavgym.traces.layout import find_header
from uavgym.traces.names import position_role
from uavgym.traces.table import CHUNK_ROWS, SAMPLE_ROWS, RawTable, Values, as_text, check_size

_MAX_SHEET_COLUMNS = 1000


def frame_table(frame: pd.DataFrame) -> RawTable:
    check_size(rows=len(frame))
    header = [str(name).strip() for name in frame.columns]
    series = [frame.iloc[:, column] for column in range(frame.shape[1])]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if str(name) not in header and (name is not None or isinstance(index, pd.DatetimeIndex)):
            header.append("index" if name is None else str(name))
            series.append(pd.Series(index))

    def chunks(columns: list[int]) -> Iterator[list[Values]]:
        for start in range(0, len(frame), CHUNK_ROWS):
            yield [series[column].iloc[start : start + CHUNK_ROWS] for column in columns]

    step = max(1, len(frame) // SAMPLE_ROWS) | 1  # odd, so that alternating rows both show
    sample = [as_text(column.iloc[::step]) for column in series]
    return RawTable(header, sample, chunks, len(frame), {"file_type": "DataFrame"})


def parquet_table(stream: IO[bytes]) -> RawTable:
    try:
        from pyarrow import parquet
    except ImportError:
        raise missing_extra("Reading Parquet", "pyarrow", "files") from None

    with _reading("Parquet"):
        file = parquet.ParquetFile(stream)
        groups = [file.metadata.row_group(n) for n in range(file.num_row_groups)]
        check_size(sum(group.total_byte_size for group in groups), file.metadata.num_rows)
        header = file.schema_arrow.names
        first = next(file.iter_batches(SAMPLE_ROWS), None)
        sample = [as_text(_series(first[n])) if first else [] for n in range(len(header))]

    def chunks(columns: list[int]) -> Iterator[list[Values]]:
        names, size = [header[column] for column in columns], 0
        with _reading("Parquet"):
            for batch in file.iter_batches(CHUNK_ROWS, columns=names):
                # The footer's sizes are from before repeated values are written out.
                check_size(size := size + batch.nbytes)
                yield [_series(batch[name]) for name in names]

    names = [name.strip() for name in header]
    return RawTable(names, sample, chunks, file.metadata.num_rows, {"file_type": "parquet"})


def _series(array: Any) -> pd.Series:
    return array.to_pandas(integer_object_nulls=True)


def workbook_table(stream: IO[bytes], wanted: str | None, stack: ExitStack) -> RawTable:
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("Reading xlsx", "openpyxl", "files") from None

    with _reading("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        stack.callback(book.close)
        sheet = _choose_sheet(book.worksheets, wanted)
        rows = _sheet_rows(sheet)
        start = list(islice(rows, SAMPLE_ROWS))
    width = max(map(len, start), default=0)
    start = [row + [""] * (width - len(row)) for row in start]
    header, skip = find_header(start)

    def pick(block: list[list[str]], column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in block]

    def chunks(columns: list[int]) -> Iterator[list[Values]]:
        remaining, count = chain(start[skip:], rows), 0
        with _reading("xlsx"):
            while block := list(islice(remaining, 5000)):
                check_size(rows=(count := count + len(block)))
                yield [pick(block, column) for column in columns]

    sample = [pick(start[skip:], column) for column in range(width)]
    return RawTable(header, sample, chunks, None, {"file_type": "xlsx", "sheet": sheet.title})


def _sheet_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs declare a size of one cell
    for row in sheet.iter_rows(values_only=True):
        yield ["" if cell is None else str(cell) for cell in row[:_MAX_SHEET_COLUMNS]]


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    if wanted is None:
        starts = {sheet: list(islice(_sheet_rows(sheet), 100)) for sheet in sheets}
        filled = [sheet for sheet in sheets if any(map(any, starts[sheet]))]
        if not filled:
            raise InputError("the workbook is empty")
        placed = [s for s in filled if any(map(position_role, find_header(starts[s])[0]))]
        found = placed or filled
    else:
        found = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        found = found or [sheet for n, sheet in enumerate(sheets, 1) if str(n) == wanted]
    if len(found) == 1:
        return found[0]
    cause = "several sheets hold data" if found else f"there is no sheet {quote(wanted)}"
    titles = ", ".join(quote(sheet.title) for sheet in (found or sheets)[:12])
    raise InputError(f"{cause}: pass {flag('sheet')} with one of {titles}")


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """pyarrow and openpyxl report a damaged file with errors of many unrelated classes."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"the {kind} file is damaged or cut short: {quote(error)}") from None
