"""Bytes as text: the encoding, and the size."""

import codecs
import io
import re
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import IO

from charset_normalizer import from_bytes

from uavgym._errors import InputError
from uavgym.traces.names import names_a_time, position_role
from uavgym.traces.table import check_size

BLOCK = 1 << 20  # bytes read at a time; also the longest line
_OPENING = 4000  # characters
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_MARKUP = re.compile(r'\s*(\{\s*"|\[\s*[{\[]|<[?!a-zA-Z])')
_MARKS = {  # UTF-32 comes first, because its mark starts like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 932, 949, 950)]
_CODE_PAGES.append("gb18030")  # which contains GBK


@dataclass(frozen=True)
class DecodedText:
    stream: IO[str]
    encoding: str
    lines: int
    opening: str

    @property
    def is_markup(self) -> bool:
        """XML or JSON."""
        return bool(_MARKUP.match(self.opening))


def decode(stream: IO[bytes], stack: ExitStack) -> DecodedText:
    encoding, _, lines = survey(stream)
    stream.seek(0)
    # A byte that the encoding lacks spoils its own field only, and distinct ids stay distinct.
    text = stack.enter_context(io.TextIOWrapper(stream, encoding, errors="backslashreplace"))
    opening = text.read(_OPENING)
    text.seek(0)
    if len(_CONTROL.findall(opening)) > max(4, len(opening) / 50):
        raise InputError("the file is not text, Parquet or xlsx: save it as CSV")
    return DecodedText(text, encoding, lines, opening)


def survey(stream: IO[bytes], size: int = 0, lines: int = 0) -> tuple[str, int, int]:
    """The encoding, and the bytes and lines counted on from those given, within the limits."""
    block = stream.read(BLOCK)
    encoding = next((name for mark, name in _MARKS.items() if block.startswith(mark)), None)
    if encoding is None and block.count(0) > len(block) / 4:
        encoding = "utf-16-le" if block[1::2].count(0) > block[::2].count(0) else "utf-16-be"
    in_lines = not _MARKUP.match(block[:_OPENING].decode(encoding or "ascii", errors="ignore"))
    utf8 = codecs.getincrementaldecoder("utf-8")()
    while block:
        ends = (block.count(b"\n") or block.count(b"\r")) if in_lines else 0
        if in_lines and not ends and len(block) == BLOCK:
            raise InputError("the file has a line over the size limit of 1 MB: it is not a table")
        size, lines = size + len(block), lines + ends
        check_size(size, lines - 1)
        if encoding is None:
            try:
                utf8.decode(block)
            except UnicodeDecodeError:
                encoding = _code_page(block)
        block = stream.read(BLOCK)
    return encoding or "utf-8", size, lines


def _code_page(block: bytes) -> str:
    """The likeliest Windows code page. They all agree on digits, so only names depend on it.

    A header is too short for statistics, so the pages in which it has most known words go first.
    """
    telling = list(islice((line for line in block.splitlines() if not line.isascii()), 200))
    opening = b"\n".join(telling[:5])[:_OPENING]

    def merit(page: str) -> tuple[int, bool]:
        text = opening.decode(page, errors="replace")
        names = {name for name in re.findall(r"\w+", text) if not name.isascii()}
        known = sum(bool(position_role(name)) or names_a_time(name) for name in names)
        # GBK is valid Korean too, but for its Chinese characters, which Korean data does not use.
        return known, not (page == "cp949" and re.search("[\u4e00-\u9fff]", text))

    merits = {page: merit(page) for page in _CODE_PAGES}
    pages = [page for page in merits if merits[page] == max(merits.values())]
    matches = list(from_bytes(b"\n".join(telling), cp_isolation=pages)) if pages[1:] else []
    if not matches or any("cp1252" in match.could_be_from_charset for match in matches):
        return pages[0]
    return matches[0].encoding
