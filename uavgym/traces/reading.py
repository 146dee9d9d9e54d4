"""From a path or a DataFrame to rows, one file after another."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from uavgym._errors import InputError, flag
from uavgym._gis import readable
from uavgym._progress import progress_bar
from uavgym.traces.columns import ColumnRoles, choose_columns
from uavgym.traces.files import DataFile, list_files
from uavgym.traces.names import position_role
from uavgym.traces.options import TraceOptions
from uavgym.traces.rows import PositionRows, RowReader
from uavgym.traces.sources import measure, open_table
from uavgym.traces.table import EmptyError, RawTable, TooLargeError, check_size
from uavgym.traces.typed import frame_table

_MAX_TRIES = 100  # unreadable files in a row, from the largest down, before a folder is refused


def read_rows(source: Any, options: TraceOptions, progress: bool) -> PositionRows:
    if isinstance(source, pd.DataFrame):
        return _read_one("DataFrame", frame_table(source), options, progress)
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise InputError(f"path must be a file's path or a DataFrame, got a {kind}")
    path = Path(os.path.expanduser(source))
    # A name that is not valid UTF-8 holds surrogates, which cannot be printed or drawn.
    name = Path(os.path.abspath(path)).name.encode(errors="replace").decode()
    with readable(source), ExitStack() as stack:
        files = list_files(path, stack)
        if len(files) == 1 and not path.is_dir():
            table = open_table(files[0], options.sheet, stack, None)
            return _read_one(name, table, options, progress)
        with progress_bar(f"Reading {name}", sum(file.size for file in files), progress) as show:
            reader = _read_many(files, options, show)
    if not path.is_dir():
        reader.facts["compression"] = "zip"
    return reader.finish(name)


def _read_one(name: str, table: RawTable, options: TraceOptions, progress: bool) -> PositionRows:
    plan = _plan(table, options)
    reader = RowReader(plan, options)
    with progress_bar(f"Reading {name}", table.rows, progress) as show:
        reader.read(name, table, plan, show)
    return reader.finish(name)


def _read_many(
    files: list[DataFile], options: TraceOptions, show: Callable[[float], None]
) -> RowReader:
    _check_total(files)
    reader: RowReader | None = None
    like: RawTable | None = None
    plans: dict[object, ColumnRoles] = {}
    left_out: dict[DataFile, InputError] = {}
    suspects: dict[str, InputError] = {}  # the first unreadable file of each kind
    kinds: set[str] = set()  # of the files that were read
    queue, done = deque(files), 0
    while queue:
        file = queue.popleft()
        with ExitStack() as stack:
            try:
                with _naming(file):
                    table = open_table(file, options.sheet, stack, like)
                    key = (*table.header, table.facts["file_type"], table.facts.get("separator"))
                    plan = plans[key] = plans.get(key) or _plan(table, options)
            except TooLargeError:
                raise
            except InputError as error:
                left_out[file] = error
                if not isinstance(error, EmptyError) and "/_" not in f"/{file.name}":
                    suspects.setdefault(file.kind, error)
            else:
                if reader is None:  # those that gave too little to guess from get a second try
                    reader = RowReader(plan, options)
                    queue.extendleft(reversed(left_out))
                    left_out, suspects = {}, {}
                like = table
                with _naming(file):
                    reader.read(file.name, table, plan, lambda _: None)
                    reader.check_last_file()
                kinds.add(file.kind)
        # An index or a list of labels may lie beside the data. One of the data's own kind is data.
        if bad := kinds & suspects.keys():
            raise suspects[min(bad)]
        if reader is None and len(left_out) >= _MAX_TRIES:
            break
        show(done := done + file.size)
    if reader is None:
        raise next(iter((suspects or left_out).values()))
    if left_out:
        names = ", ".join(repr(file.name) for file in islice(left_out, 3))
        reader.notes.append(
            f"left out {len(left_out):,} of the {len(files):,} files, as they hold no times and "
            f"positions that can be read: {names}{', ...' if len(left_out) > 3 else ''}"
        )
    return reader


def _plan(table: RawTable, options: TraceOptions) -> ColumnRoles:
    if options.sheet is not None and "sheet" not in table.facts:
        raise InputError(
            f"{flag('sheet')} is only for xlsx workbooks and GeoPackages: leave it out"
        )
    if not any(map(any, table.sample)):
        if any(table.header) and not any(map(position_role, table.header)):
            raise InputError("the file has no rows of times and positions")
        raise EmptyError("the table is empty: it has no rows of data")
    return choose_columns(table, options)


def _check_total(files: list[DataFile]) -> None:
    """A quick pass, so that too much data is refused before any of it is parsed."""
    size = rows = 0
    for file in files:
        try:
            with readable(file.name):
                size, rows = measure(file, size, rows)
        except TooLargeError:
            raise
        except InputError:
            continue  # and be reported when the file is read
        check_size(size)


@contextmanager
def _naming(file: DataFile) -> Iterator[None]:
    with readable(file.name):
        try:
            yield
        except TooLargeError:
            raise
        except InputError as error:
            raise type(error)(f"in {file.name!r}: {error}") from None
