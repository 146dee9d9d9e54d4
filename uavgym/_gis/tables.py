"""What the layers that are read without GDAL share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import shapely

from uavgym._errors import InputError
from uavgym._gis.layers import Features, Layer

BATCH = 20_000  # rows
SRID = re.compile(r"\ASRID=(\d+);", re.IGNORECASE)
PADDING = " \t\xa0'\"="  # which spreadsheets put about text
Box = tuple[float, ...] | None


class TableLayer(Layer):
    """A table that is read in batches, of which only the rows in a box are kept."""

    def read(
        self,
        columns: list[str] | None = None,
        bbox: Box = None,
        max_features: int | None = None,
        **_: Any,
    ) -> Features:
        about = self.info()
        names = list(about["fields"] if columns is None else columns)
        parts = [Features(np.empty(0, object), dict.fromkeys(names, np.empty(0, object)), None)]
        count = 0
        with self._reading(), np.errstate(invalid="ignore"):
            for batch in self._batches(names, bbox):
                parts.append(batch)
                if (count := count + len(batch.geometry)) >= (max_features or np.inf):
                    break
        joined = Features.joined(parts).take(slice(max_features))
        return Features(joined.geometry, joined.columns, about["crs"])

    def _batches(self, columns: list[str], bbox: Box) -> Iterator[Features]:
        raise NotImplementedError

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """pyarrow and pandas report a damaged file with errors of many unrelated classes."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:200]
            raise InputError(
                f"cannot read {self.origin!r}: it is damaged or cut short: {cause}"
            ) from None


def from_wkt(texts: Any) -> Any:
    """WKB, or None where the text is no shape. Rings that are open are closed."""
    plain = [SRID.sub("", (text or "").strip(PADDING).replace("\xa0", " ")) for text in texts]
    return shapely.to_wkb(shapely.from_wkt(np.array(plain, dtype=object), on_invalid="fix"))


def rows_in(geometry: Any, bbox: Box) -> Any:
    if bbox is None:
        return np.arange(len(geometry))
    return np.flatnonzero(
        boxes_meet(shapely.bounds(shapely.from_wkb(geometry, on_invalid="fix")), bbox)
    )


def boxes_meet(boxes: Any, bbox: tuple[float, ...]) -> Any:
    """Which boxes (n, 4) of west, south, east and north meet another."""
    return (boxes[:, :2] <= bbox[2:]).all(axis=1) & (boxes[:, 2:] >= bbox[:2]).all(axis=1)
