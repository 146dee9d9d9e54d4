"""SUMO's floating-car XML, GPX and GeoJSON as tables."""

from collections.abc import Callable, Iterator
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from uavgym._errors import InputError, quote
from uavgym.traces.decoding import BLOCK, DecodedText
from uavgym.traces.features import feature_table
from uavgym.traces.table import SAMPLE_ROWS, SUMO_USERS, RawTable, Values, as_text, check_size

_OTHER_ROOTS = {
    "html": "HTML",
    "osm": "an OpenStreetMap extract",
    "TrainingCenterDatabase": "Garmin TCX",
    **dict.fromkeys(("net", "routes", "tripinfos", "netstate"), "a SUMO file of another kind"),
}
_READ = "of XML, only GPX and SUMO's --fcd-output are read"
_MAX_SILENT_BLOCKS = 8  # with no element, which the parser would have to hold


def markup_table(text: DecodedText) -> RawTable:
    if not text.opening.lstrip().startswith("<"):
        return feature_table(text, "GeoJSON")
    root = _root(text)
    if root == "gpx":
        return feature_table(text, "GPX")
    if root == "fcd-export":
        return _sumo_table(text)
    if root == "kml":
        raise InputError("the file is KML: convert it with `ogr2ogr out.gpkg FILE`, or export GPX")
    raise InputError(f"the file is {_OTHER_ROOTS.get(root, f'XML of {quote(root)}')}: {_READ}")


def _root(text: DecodedText) -> str:
    """The name of the first element, which tells more than any fault further on."""
    if text.opening.lstrip().lower().startswith("<!doctype html"):
        return "html"
    names: list[str] = []
    pauses = _parse(text, lambda name, _: names.append(name))
    try:
        while not names:
            next(pauses)
    except InputError:
        if not names:
            raise
    return names[0].rpartition(":")[2]


def _sumo_table(text: DecodedText) -> RawTable:
    def chunks(columns: list[int]) -> Iterator[list[Values]]:
        rows: list[tuple[str, ...]] = []
        time, count = "", 0

        def start(name: str, attributes: Any) -> None:
            nonlocal time
            get = attributes.get
            if name in SUMO_USERS:
                rows.append((time, f"{name} {get('id', '')}", get("x", ""), get("y", "")))
            elif name == "timestep":
                time = get("time", "")

        for _ in _parse(text, start):
            if rows:
                check_size(rows=(count := count + len(rows)))
                yield [[row[column] for row in rows] for column in columns]
                rows.clear()

    first = [as_text(values) for values in next(chunks([0, 1, 2, 3]), [])]
    sample = [values[:: len(values) // SAMPLE_ROWS | 1] for values in first]
    header = ["timestep_time", "id", "x", "y"]
    return RawTable(header, sample, chunks, None, {"file_type": "SUMO XML"}, known={"id": 1})


def _parse(text: DecodedText, start: Callable[[str, Any], None]) -> Iterator[None]:
    """Stream the XML, calling `start` on each element and pausing after each block."""
    depth = silent = 0

    class Handler(ContentHandler):
        def startElement(self, name: str, attrs: Any) -> None:
            nonlocal depth, silent
            depth, silent = depth + 1, 0
            start(name, attrs)

        def endElement(self, name: str) -> None:
            nonlocal depth
            depth -= 1

    parser = create_parser()
    parser.setContentHandler(Handler())
    text.stream.seek(0)
    try:
        block = text.stream.read(BLOCK).lstrip()
        while block:
            silent += len(block)
            parser.feed(block)
            if silent > _MAX_SILENT_BLOCKS * BLOCK or depth > 100:
                raise InputError("the XML has an element over the size limit of 8 MB or 100 levels")
            yield
            block = text.stream.read(BLOCK)
        parser.close()
    except DefusedXmlException:
        raise InputError(
            "the XML declares entities, which are not read: remove its DOCTYPE"
        ) from None
    except SAXParseException as error:
        raise InputError(
            f"the XML is damaged or cut short at line {error.getLineNumber():,}: "
            f"{error.getMessage()}"
        ) from None
    yield
