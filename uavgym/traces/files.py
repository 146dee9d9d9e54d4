"""The files behind a path: one, or all those of a folder or a zip."""

import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from uavgym._errors import InputError
from uavgym.traces.table import check_size

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_NOT_DATA = (".", "readme", "licen", "thumbs.db", "desktop.ini")  # how names start
_DOCUMENTS = (".pdf", ".md", ".doc", ".docx", ".htm", ".html", ".png", ".jpg", ".jpeg")
_PACKED = (".gz", ".bz2", ".xz", ".zip")


@dataclass(frozen=True)
class File:
    name: str  # the path within its folder or zip
    size: int  # bytes
    open: Callable[[], IO[bytes]]

    @property
    def kind(self) -> str:
        """The suffix, but for that of any compression."""
        path = PurePosixPath(self.name.lower())
        return PurePosixPath(path.stem).suffix if path.suffix in _PACKED else path.suffix


def list_files(path: Path, stack: ExitStack) -> list[File]:
    """The data files, largest first, as that is the best one to guess the columns from."""
    if not path.exists():
        raise InputError(f"{str(path)!r} does not exist")
    if path.is_dir():
        files = list(_walk(path))
        if not files:
            raise InputError(f"the folder {str(path)!r} holds no data files")
    elif path.is_file():
        check_size(size := path.stat().st_size)
        files = [File(path.name, size, partial(_open_path, path))]
        stream = stack.enter_context(path.open("rb"))
        if stream.read(4) in ZIP:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            if not is_workbook(archive) and len(members := zip_files(archive)) > 1:
                files = members
    else:
        raise InputError(f"{str(path)!r} is a pipe or a device: pass a file")
    check_size(sum(file.size for file in files))
    return sorted(files, key=lambda file: (-file.size, file.name))


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def zip_files(archive: zipfile.ZipFile) -> list[File]:
    if "content.xml" in archive.namelist():
        raise InputError("the file is an OpenDocument sheet: save it as xlsx or CSV")
    members = [member for member in archive.infolist() if not member.is_dir()]
    check_size(files=len(members))
    return [
        File(name, member.file_size, partial(_open_member, archive, member))
        for member in members
        if _is_data(name := member.filename.replace("\\", "/"))
    ]


@contextmanager
def readable(name: object) -> Iterator[None]:
    """Turn the errors of a missing, locked or damaged file into one line."""
    try:
        yield
    except _DAMAGE as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())
        damaged = "" if getattr(error, "errno", None) else "it is damaged or cut short: "
        name = getattr(error, "filename", None) or name
        raise InputError(f"cannot read {str(name)!r}: {damaged}{cause}") from None


def _walk(folder: Path) -> Iterator[File]:
    def refuse(error: OSError) -> None:
        raise error

    count = 0
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        check_size(files=(count := count + max(1, len(names))))
        for path in (Path(parent, name) for name in names if _is_data(name)):
            if path.is_file() or not path.exists():  # a broken link is an error, but a pipe is not
                name = path.relative_to(folder).as_posix()
                yield File(name, path.stat().st_size, partial(_open_path, path))


def _is_data(path: str) -> bool:
    """Publishers add a README and a guide, and desktops add hidden files."""
    name = PurePosixPath(path.lower()).name
    return not name.startswith(_NOT_DATA) and not name.endswith(_DOCUMENTS)


def _open_path(path: Path) -> IO[bytes]:
    return path.open("rb")


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(member)
    except RuntimeError:
        raise InputError("the zip has a password or an unusual method: unpack it first") from None
