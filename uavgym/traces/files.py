"""The files behind a path: one, or all those of a folder or a zip."""

import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from uavgym._errors import InputError
from uavgym._gis import open_member, readable
from uavgym.traces.table import check_size

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_NOT_DATA = (".", "readme", "licen", "thumbs.db", "desktop.ini")  # how names start
_DOCUMENTS = (".pdf", ".md", ".doc", ".docx", ".htm", ".html", ".png", ".jpg", ".jpeg")
_PACKED = (".gz", ".bz2", ".xz", ".zip")


@dataclass(frozen=True)
class DataFile:
    name: str  # the path within its folder or zip
    size: int  # bytes
    open: Callable[[], IO[bytes]]

    @property
    def kind(self) -> str:
        """The suffix, but for that of any compression."""
        path = PurePosixPath(self.name.lower())
        return PurePosixPath(path.stem).suffix if path.suffix in _PACKED else path.suffix


def list_files(path: Path, stack: ExitStack) -> list[DataFile]:
    """The data files, largest first, as that is the best one to guess the columns from."""
    if not path.exists():
        raise InputError(f"{str(path)!r} does not exist")
    if path.is_dir():
        files = list(_walk(path))
        if not files:
            raise InputError(f"the folder {str(path)!r} holds no data files")
    elif path.is_file():
        check_size(size := path.stat().st_size)
        files = [DataFile(path.name, size, partial(_open_path, path))]
        stream = stack.enter_context(path.open("rb"))
        if stream.read(4) in ZIP:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            if not is_workbook(archive) and len(members := zip_files(archive)) > 1:
                files = members
    else:
        raise InputError(f"{str(path)!r} is a pipe or a device: pass a file")
    check_size(sum(file.size for file in files))
    if path.is_dir() or len(files) > 1:
        files = _unnested(files, stack)
    return sorted(files, key=lambda file: (-file.size, file.name))


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def zip_files(archive: zipfile.ZipFile) -> list[DataFile]:
    if "content.xml" in archive.namelist():
        raise InputError("the file is an OpenDocument sheet: save it as xlsx or CSV")
    members = [member for member in archive.infolist() if not member.is_dir()]
    check_size(files=len(members))
    return [
        DataFile(name, member.file_size, partial(open_member, archive, member))
        for member in members
        if _is_data(name := member.filename.replace("\\", "/"))
    ]


def _unnested(files: list[DataFile], stack: ExitStack) -> list[DataFile]:
    """With the members of each zip of several in its place, as large data sets come in parts."""
    found: list[DataFile] = []
    size = 0
    for file in files:
        members = [file]
        if file.name.lower().endswith(".zip"):
            with readable(file.name), ExitStack() as own:
                stream = own.enter_context(file.open())
                if isinstance(stream, zipfile.ZipExtFile):  # which unpacks again at each seek
                    shutil.copyfileobj(stream, copy := own.enter_context(tempfile.TemporaryFile()))
                    stream = copy
                archive = own.enter_context(zipfile.ZipFile(stream))
                if not is_workbook(archive) and len(inner := zip_files(archive)) > 1:
                    members = [replace(one, name=f"{file.name}/{one.name}") for one in inner]
                    stack.push(own.pop_all())
        found += members
        check_size(size := size + sum(member.size for member in members), files=len(found))
    return found


def _walk(folder: Path) -> Iterator[DataFile]:
    def refuse(error: OSError) -> None:
        raise error

    count = 0
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        check_size(files=(count := count + max(1, len(names))))
        for path in (Path(parent, name) for name in names if _is_data(name)):
            if path.is_file() or not path.exists():  # a broken link is an error, but a pipe is not
                name = path.relative_to(folder).as_posix()
                yield DataFile(name, path.stat().st_size, partial(_open_path, path))


def _is_data(path: str) -> bool:
    """Publishers add a README and a guide, and desktops add hidden files."""
    name = PurePosixPath(path.lower()).name
    return not name.startswith(_NOT_DATA) and not name.endswith(_DOCUMENTS)


def _open_path(path: Path) -> IO[bytes]:
    return path.open("rb")
