"""Putting OpenStreetMap's XML in the order that GDAL needs."""

import mmap
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from uavgym._errors import InputError

MAX_UNSORTED_BYTES = 300_000_000  # of XML that has to be put in order in memory

_UNUSUAL = re.compile(rb"""<nd [^>]*lat=| id=["']-| action=["']delete| visible=["']false""")


def put_in_order(file: Path) -> None:
    """Rewrite our copy of the file, if it needs it."""
    if _needs_sorting(file):
        _sort(file)


def _needs_sorting(file: Path) -> bool:
    """GDAL needs nodes, then ways, then relations. Overpass and editors write otherwise."""
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as text:
        pairs = ((b"<way", b"<node"), (b"<relation", b"<way"))
        late = any(0 <= text.find(second) < text.rfind(first) for second, first in pairs)
        return late or _UNUSUAL.search(text) is not None


def _sort(file: Path) -> None:
    """Rewrite our copy in order, with new ids, and with inline geometry made into nodes."""
    if file.stat().st_size > MAX_UNSORTED_BYTES:
        raise InputError(
            f"the OpenStreetMap XML is out of order, and over the limit of {MAX_UNSORTED_BYTES:,} "
            "bytes for such files: run `osmium sort` on it"
        )
    ids: dict[Any, int] = {}
    written: dict[str, dict[int, str]] = {"node": {}, "way": {}, "relation": {}}

    def keep(kind: str, key: Any, body: str, attributes: str = "") -> int:
        """Of an element that is given twice, the fuller copy."""
        new = ids.setdefault((kind, key), len(ids) + 1)
        text = f'<{kind} id="{new}"{attributes}>{body}</{kind}>\n'
        written[kind][new] = max(written[kind].get(new, ""), text, key=len)
        return new

    def place(element: ElementTree.Element) -> str:
        return "".join(f" {name}={quoteattr(element.get(name, ''))}" for name in ("lat", "lon"))

    def corners(element: ElementTree.Element) -> str:
        numbers = [
            keep("node", place(nd), "", place(nd))
            if nd.get("lat")
            else ids.setdefault(("node", nd.get("ref")), len(ids) + 1)
            for nd in element.iterfind("nd")
        ]
        return "".join(f'<nd ref="{number}"/>' for number in numbers)

    def member(element: ElementTree.Element) -> str:
        number = keep("way", element.get("ref"), corners(element))
        return f'<member type="way" ref="{number}" role={quoteattr(element.get("role", ""))}/>'

    with file.open("rb") as stream:  # checked already: it is well formed, and has no DOCTYPE
        for _, element in ElementTree.iterparse(stream):
            if element.tag not in written:
                continue
            if element.get("action") != "delete" and element.get("visible") != "false":
                body = corners(element)
                body += "".join(map(member, element.iterfind("member[@type='way']")))
                for tag in element.iterfind("tag"):
                    body += (
                        f"<tag k={quoteattr(tag.get('k', ''))} v={quoteattr(tag.get('v', ''))}/>"
                    )
                keep(element.tag, element.get("id"), body, place(element) * (element.tag == "node"))
            element.clear()
    with file.open("w", encoding="utf-8") as out:
        out.write('<?xml version="1.0"?>\n<osm version="0.6">\n')
        for elements in written.values():
            out.writelines(elements[number] for number in sorted(elements))
        out.write("</osm>\n")
