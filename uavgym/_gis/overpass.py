"""Overpass's JSON as OpenStreetMap's XML, which GDAL reads. Damage is raised as `EOFError`."""

import json
import re
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

from uavgym._errors import InputError, quote

MAX_BYTES = 300_000_000  # since it is parsed in memory

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def rewrite_as_xml(file: Path) -> None:
    """Replace our copy's JSON. It may be of `out body` with its nodes, or of `out geom`."""
    if file.stat().st_size > MAX_BYTES:
        raise InputError(
            f"the Overpass JSON is over the limit of {MAX_BYTES:,} bytes: ask for a smaller area, "
            "or download a .pbf"
        )
    written: dict[str, dict[int, str]] = {"node": {}, "way": {}, "relation": {}}
    try:
        answer = json.loads(file.read_bytes())
        for element in answer["elements"]:
            if element["type"] in written:  # an element may come twice, once without its tags
                kept, number = written[element["type"]], int(element["id"])
                kept[number] = max(kept.get(number, ""), _element(element), key=len)
    except json.JSONDecodeError as error:
        raise EOFError(f"{error.msg} at line {error.lineno:,}") from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise EOFError("an element is not as Overpass writes them") from None
    if "error" in str(answer.get("remark")):
        raise EOFError(f"Overpass stopped early, with the remark {quote(answer['remark'])}")
    with file.open("w", encoding="utf-8") as out:
        out.write('<?xml version="1.0"?>\n<osm version="0.6">\n')
        for elements in written.values():
            out.writelines(elements[number] for number in sorted(elements))
        out.write("</osm>\n")


def _element(element: dict[str, Any]) -> str:
    kind, body = element["type"], _nodes(element)
    for member in element.get("members", ()):
        if member["type"] == "way":
            role = _quoted(member.get("role", ""))
            body += f'<member type="way" ref="{int(member["ref"])}" role={role}>'
            body += f"{_nodes(member)}</member>"
    for key, value in element.get("tags", {}).items():
        body += f"<tag k={_quoted(key)} v={_quoted(value)}/>"
    place = _place(element) if kind == "node" else ""
    return f'<{kind} id="{int(element["id"])}"{place}>{body}</{kind}>\n'


def _nodes(way: dict[str, Any]) -> str:
    if "geometry" in way:  # in which a node outside the query's box is null
        return "".join(f'<nd ref="0"{_place(node) if node else ""}/>' for node in way["geometry"])
    return "".join(f'<nd ref="{int(number)}"/>' for number in way.get("nodes", ()))


def _place(node: dict[str, Any]) -> str:
    return f' lat="{float(node["lat"])}" lon="{float(node["lon"])}"' if "lat" in node else ""


def _quoted(text: Any) -> str:
    return quoteattr(_NOT_IN_XML.sub("", str(text)))
