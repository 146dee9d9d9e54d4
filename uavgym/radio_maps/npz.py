"""Reading an .npz file that may be damaged or huge: headers come first, and pickles never."""

import io
import math
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from uavgym._errors import InputError

_HEADER_BYTES = 4096  # NumPy's own headers take 128
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError,  # from the zip
    ValueError, TypeError, SyntaxError, TokenError,  # from an array's header
)  # fmt: skip


class NpzReader:
    """The arrays of an open .npz file, by name."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]

    def check_names(self) -> None:
        """Compare the zip's two copies of each name, so that damage cannot hide an array."""
        for entry in self._archive.infolist():
            self._archive.open(entry).close()

    def shape(self, name: str) -> tuple[int, ...]:
        """An array's shape, without unpacking it."""
        return self._header(name)[0]

    def array(self, name: str, max_bytes: int) -> np.ndarray:
        """An array, unless it takes more than `max_bytes`."""
        shape, dtype, stored = self._header(name)
        if math.prod(shape) * dtype.itemsize != stored:
            raise zipfile.BadZipFile(f"{name} does not have the size that its shape implies")
        if stored > max_bytes:
            raise InputError(f"{name} takes {stored:,} bytes, over the limit of {max_bytes:,}")
        with self._archive.open(f"{name}.npy") as member:
            return npy.read_array(member, allow_pickle=False)

    def _header(self, name: str) -> tuple[tuple[int, ...], np.dtype, int]:
        """An array's shape and type, and the bytes that its values unpack to."""
        entry = self._archive.getinfo(f"{name}.npy")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} is not compressed as NumPy does it")
        with self._archive.open(entry) as member:
            start = io.BytesIO(member.read(_HEADER_BYTES))
        first_version = npy.read_magic(start) == (1, 0)
        read = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read(start)
        if dtype.hasobject:
            raise InputError(f"{name} holds pickled Python objects, which uavgym never loads")
        return shape, dtype, entry.file_size - start.tell()


@contextmanager
def open_npz(path: Path) -> Iterator[NpzReader]:
    """Open a file. Whatever is wrong with it becomes an `InputError` that names it."""
    if not os.path.isfile(path):
        raise InputError(f"{path} {'is not a file' if os.path.exists(path) else 'does not exist'}")
    try:
        with zipfile.ZipFile(path) as archive:
            yield NpzReader(archive)
    except InputError as error:
        raise InputError(f"in {path}: {error}") from None
    except PermissionError:
        raise InputError(f"cannot read {path}: no permission") from None
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, or is not an .npz file: {error!s:.200}") from None
