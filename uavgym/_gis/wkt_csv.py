"""CSV with polygons as WKT, through pandas. GDAL would take a title for the header."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from uavgym._errors import InputError
from uavgym._gis.formats import WKT_AREA
from uavgym._gis.layers import Features
from uavgym._gis.tables import BATCH, PADDING, SRID, Box, TableLayer, from_wkt, rows_in

_HEAD = 1 << 20  # characters in which the first polygon of a CSV must end
_EMPTY = ("null", "none", "nan", "na", "\\n")


@dataclass(frozen=True)
class _CsvLayout:
    separator: str
    names: list[str]
    skip: int  # lines before the data
    geometry: int  # its column
    crs: str


class CsvLayer(TableLayer):
    """Polygons as WKT. They are in degrees, unless an SRID or a .prj beside the file says not."""

    def info(self, **_: Any) -> dict[str, Any]:
        layout = self._layout
        fields = [name for n, name in enumerate(layout.names) if n != layout.geometry]
        return {"crs": layout.crs, "fields": fields, "features": -1}

    @cached_property
    def _layout(self) -> _CsvLayout:
        """The first row with a polygon shows the separator. Its header is some row before it."""
        with self.file.open(encoding="utf-8", newline="\n") as stream:
            lines = stream.read(_HEAD).split("\n")
        first = next((n for n, line in enumerate(lines) if WKT_AREA.search(line)), 0)
        readings = {mark: _split(lines[first], mark) for mark in ",;\t|"}
        whole = {mark: row for mark, row in readings.items() if any(map(_is_whole_area, row))}
        if not whole:
            raise InputError(
                f"cannot read {self.origin!r}: line {first + 1:,} has a polygon that is cut short, "
                "or split by its commas: put quotes around each polygon"
            )
        separator = max(whole, key=lambda mark: len(whole[mark]))
        cells = whole[separator]
        column = next(n for n, cell in enumerate(cells) if _is_whole_area(cell))
        above = [
            [cell.strip(PADDING) for cell in _split(line, separator)] for line in lines[:first]
        ]
        # A title has fewer words than the header, and so has a row of data with no polygon.
        headers = [n for n, row in enumerate(above) if _may_be_header(row, cells, column)]
        ranked = [(len(above[n]) == len(cells), _count_words(above[n]), n) for n in headers]
        skip = max(ranked)[-1] + 1 if ranked else first
        names = above[skip - 1] if ranked else []
        names += [""] * (len(cells) - len(names))
        names = [
            name if name and name not in names[:n] else f"column {n + 1}"
            for n, name in enumerate(names)
        ]
        srid, beside = SRID.match(cells[column].strip(PADDING)), self.file.with_suffix(".prj")
        crs = beside.read_text("latin-1") if beside.exists() else "EPSG:4326"
        return _CsvLayout(separator, names, skip, column, f"EPSG:{srid[1]}" if srid else crs)

    def _batches(self, columns: list[str], bbox: Box) -> Iterator[Features]:
        import pandas as pd

        layout = self._layout
        with self.file.open(encoding="utf-8", newline="\n") as stream:
            for _ in range(layout.skip):
                stream.readline()
            options = {"dtype": object, "na_filter": False, "skipinitialspace": True}
            for frame in pd.read_csv(
                stream, sep=layout.separator, names=layout.names, chunksize=BATCH, **options
            ):
                if not isinstance(frame.index, pd.RangeIndex):
                    raise EOFError("its rows have more fields than its header")
                texts = frame[layout.names[layout.geometry]].to_numpy()
                # Blank rows and repeats of the header are no features.
                filled = (frame != "").any(axis=1).to_numpy() & (
                    texts != layout.names[layout.geometry]
                )
                values = {name: frame[name].to_numpy()[filled] for name in columns}
                batch = Features(from_wkt(texts[filled]), values, None)
                yield batch.take(rows_in(batch.geometry, bbox))


def _split(line: str, separator: str) -> list[str]:
    """Into fields. The csv module refuses a field of over 131,072 characters, so digits are cut."""
    short = re.sub(r"(?<=\()[-\d. ,]{200,}", "0 0", line)
    try:
        return next(csv.reader([short], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _may_be_header(row: list[str], cells: list[str], geometry: int) -> bool:
    """Whether `row` has a cell over each filled one of `cells`, and a name over the polygon."""
    if len(row) <= max(n for n, cell in enumerate(cells) if cell.strip()):
        return False
    return bool(re.fullmatch(r"[^(]+|.*\(\D*\)", row[geometry])) and "EMPTY" not in row[geometry]


def _count_words(row: list[str]) -> int:
    return sum(any(map(str.isalpha, cell)) and cell.lower() not in _EMPTY for cell in row)


def _is_whole_area(cell: str) -> bool:
    text = SRID.sub("", cell.strip(PADDING))
    return bool(WKT_AREA.match(text)) and text.endswith(")") and text.count("(") == text.count(")")
