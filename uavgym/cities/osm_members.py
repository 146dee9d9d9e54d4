"""What an OpenStreetMap file says that its ways and relations are made of.

An extract is cut at its edge. GDAL then leaves out, with no word, a way's missing nodes and any
relation that lacks a way. These lists show where it did. They are read after GDAL has read the
file, so it is known to be sound.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

_MAX_BLOCK = 64 << 20  # bytes; twice what the format allows
_WAY, _RELATION = 3, 4  # their numbers in a block's groups
_CONTINUED = bytes(range(128, 256))  # the bytes of a varint that are not its last


@dataclass
class Memberships:
    way_sizes: dict[int, int] = field(default_factory=dict)  # nodes
    relation_ways: dict[int, list[int]] = field(default_factory=dict)  # of multipolygons
    relation_tags: dict[int, dict[str, str]] = field(default_factory=dict)

    def add_relation(self, number: int, tags: dict[str, str], ways: list[int]) -> None:
        if tags.get("type") in ("multipolygon", "boundary"):
            self.relation_ways[number], self.relation_tags[number] = ways, tags


def read_memberships(file: Path, with_ways: bool) -> Memberships:
    """From .pbf or XML. The sizes of ways are optional, as a large file has many."""
    found = Memberships()
    (_read_pbf if file.suffix == ".pbf" else _read_xml)(file, with_ways, found)
    return found


def _read_xml(file: Path, with_ways: bool, found: Memberships) -> None:
    with file.open("rb") as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag == "way" and with_ways:
                found.way_sizes[int(element.get("id", 0))] = len(element.findall("nd"))
            elif element.tag == "relation":
                tags = {tag.get("k", ""): tag.get("v", "") for tag in element.iterfind("tag")}
                ways = [int(way.get("ref", 0)) for way in element.iterfind("member[@type='way']")]
                found.add_relation(int(element.get("id", 0)), tags, ways)
            if element.tag in ("node", "way", "relation"):
                element.clear()


def _read_pbf(file: Path, with_ways: bool, found: Memberships) -> None:
    """The numbers are those of the fields in the format's osmformat.proto."""
    for block in _blocks(file):
        strings: list[str] = []
        for group in (value for number, value in _fields(block) if number == 2):
            for kind, message in _fields(group):
                if kind == _WAY and with_ways:
                    way = dict(_fields(message))
                    found.way_sizes[way[1]] = len(way.get(8, b"").translate(None, _CONTINUED))
                elif kind == _RELATION:
                    strings = strings or _strings(block)
                    _add_relation(dict(_fields(message)), strings, found)
                else:
                    break  # a group holds one kind


def _add_relation(relation: dict[int, Any], strings: list[str], found: Memberships) -> None:
    keys, values, steps, kinds = (_varints(relation.get(n, b"")) for n in (2, 3, 9, 10))
    tags = {strings[key]: strings[value] for key, value in zip(keys, values, strict=False)}
    members = accumulate((step >> 1) ^ -(step & 1) for step in steps)  # signed differences
    ways = [member for member, kind in zip(members, kinds, strict=False) if kind == 1]
    found.add_relation(relation[1], tags, ways)


def _strings(block: bytes) -> list[str]:
    return [text.decode(errors="replace") for _, text in _fields(dict(_fields(block))[1])]


def _blocks(file: Path) -> Iterator[bytes]:
    with file.open("rb") as stream:
        while size := int.from_bytes(stream.read(4), "big"):
            header = dict(_fields(stream.read(min(size, _MAX_BLOCK))))
            blob = dict(_fields(stream.read(min(header[3], _MAX_BLOCK))))
            if header[1] == b"OSMData":
                packed = blob.get(3)
                yield zlib.decompressobj().decompress(packed, _MAX_BLOCK) if packed else blob[1]


def _fields(message: bytes) -> Iterator[tuple[int, Any]]:
    """The number and value of each field of a protocol buffer: a whole number, or bytes."""
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        value, at = _varint(message, at)
        if key & 7 == 2:
            yield key >> 3, message[at : at + value]
            at += value
        else:
            yield key >> 3, value


def _varints(packed: bytes) -> Iterator[int]:
    at = 0
    while at < len(packed):
        value, at = _varint(packed, at)
        yield value


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A number of seven bits a byte, and where the next one starts."""
    value = 0
    for shift in range(0, 70, 7):
        value |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            break
    return value, at
