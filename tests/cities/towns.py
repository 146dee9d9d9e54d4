"""Small made-up maps, placed in metres about CENTER, and writers for each format."""

import csv
import json
import math
import zlib
from itertools import pairwise
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
from pyproj import Geod

from uavgym.cities import load_buildings

CENTER = (40.75, -73.98)


def place(x, y, center=CENTER):
    """Longitude and latitude along a geodesic, which is not the reader's route."""
    bearing = math.degrees(math.atan2(x, y))
    return list(Geod(ellps="WGS84").fwd(center[1], center[0], bearing, math.hypot(x, y))[:2])


def ring(x, y, half=10, center=CENTER):
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    return [place(x + half * east, y + half * north, center) for east, north in corners]


def feature(*coordinates, kind="Polygon", **tags):
    tags = {name.replace("__", ":"): value for name, value in tags.items()}
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": tags, "geometry": geometry}


def row_of(geojson, tags, **keywords):
    """A city of one building for each set of tags, and their roofs."""
    spots = [(30 * index - 150, 0) for index in range(len(tags))]
    features = [feature(ring(*spot), **own) for spot, own in zip(spots, tags, strict=True)]
    city = load_buildings(geojson(*features), CENTER, 200, **keywords)
    return city, pytest.approx(city.roofs(spots).tolist(), abs=1e-3)


class Osm:
    """OpenStreetMap's elements, to be saved as XML, .pbf, Overpass's JSON or GeoJSON."""

    def __init__(self):
        self.nodes, self.ways, self.relations = {}, {}, {}

    def way(self, points, **tags):
        """From longitudes and latitudes. Returns its id."""
        ids = [self.nodes.setdefault(seven(point), len(self.nodes) + 1) for point in points]
        self.ways[len(self.ways) + 1] = ids, colons(tags)
        return len(self.ways)

    def relation(self, outer, inner=(), **tags):
        members = [(way, "outer") for way in outer] + [(way, "inner") for way in inner]
        self.relations[len(self.relations) + 1] = members, colons(tags) | {"type": "multipolygon"}

    def save(self, path):
        writers = {".osm": self.xml, ".pbf": self.pbf, ".json": self.overpass}
        path.write_bytes(writers.get(path.suffix, self.geojson)())
        return path

    def geojson(self):
        """The ways alone, as overpass turbo exports them. It is ten times as quick to read."""
        places, features = {n: point for point, n in self.nodes.items()}, []
        for ids, tags in self.ways.values():
            points = [places[n] for n in ids]
            is_area = ids[0] == ids[-1] and tags.get("natural") != "coastline"
            features.append(
                feature(points, **tags) if is_area else feature(*points, kind="LineString", **tags)
            )
        return json.dumps({"type": "FeatureCollection", "features": features}).encode()

    def xml(self):
        def tagged(tags):
            return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())

        text = [f'<node id="{n}" lat="{y}" lon="{x}"/>' for (x, y), n in self.nodes.items()]
        for n, (ids, tags) in self.ways.items():
            nodes = "".join(f'<nd ref="{node}"/>' for node in ids)
            text.append(f'<way id="{n}">{nodes}{tagged(tags)}</way>')
        for n, (members, tags) in self.relations.items():
            ways = "".join(f'<member type="way" ref="{w}" role="{role}"/>' for w, role in members)
            text.append(f'<relation id="{n}">{ways}{tagged(tags)}</relation>')
        return "\n".join(['<osm version="0.6">', *text, "</osm>"]).encode()

    def overpass(self, inline=False):
        """As `out body; >; out skel;` writes it, or with `inline` as `out geom;` does."""
        places = {n: {"lat": y, "lon": x} for (x, y), n in self.nodes.items()}

        def corners(way):
            ids = self.ways[way][0] if way in self.ways else []
            return {"geometry": [places.get(node) for node in ids]} if inline else {}

        elements = [
            {"type": "way", "id": n, "nodes": ids, "tags": tags, **corners(n)}
            for n, (ids, tags) in self.ways.items()
            if tags
        ]
        for n, (members, tags) in self.relations.items():
            ways = [{"type": "way", "ref": w, "role": role, **corners(w)} for w, role in members]
            elements.append({"type": "relation", "id": n, "members": ways, "tags": tags})
        if not inline:
            elements += [{"type": "way", "id": n, "nodes": w[0]} for n, w in self.ways.items()]
            elements += [{"type": "node", "id": n, **at} for n, at in places.items()]
        return json.dumps({"version": 0.6, "elements": elements}, indent=1).encode()

    def pbf(self):
        strings = {"": 0}

        def words(texts):
            return b"".join(varint(strings.setdefault(text, len(strings))) for text in texts)

        def element(n, tags):
            tagged = field(2, words(tags)) + field(3, words(tags.values()))
            return field(1, n) + (tagged if tags else b"")

        x, y = np.rint(np.array(list(self.nodes)) * 1e7).astype(int).T.tolist()
        dense = field(1, steps(self.nodes.values())) + field(8, steps(y)) + field(9, steps(x))
        ways = [element(n, tags) + field(8, steps(ids)) for n, (ids, tags) in self.ways.items()]
        relations = [
            element(n, tags)
            + field(8, words(role for _, role in members))
            + field(9, steps(way for way, _ in members))
            + field(10, b"\1" * len(members))
            for n, (members, tags) in self.relations.items()
        ]
        kinds = ((2, [dense]), (3, ways), (4, relations))
        groups = [b"".join(field(kind, one) for one in every) for kind, every in kinds if every]
        table = b"".join(field(1, text.encode()) for text in strings)
        data = field(1, table) + b"".join(field(2, group) for group in groups)
        return block(b"OSMHeader", field(4, b"OsmSchema-V0.6")) + block(b"OSMData", data)


def seven(point):
    """To the seven decimals that OpenStreetMap keeps."""
    return tuple(round(value, 7) for value in point)


def colons(tags):
    return {name.replace("__", ":"): str(value) for name, value in tags.items()}


def varint(value):
    return bytes([value & 127 | 128]) + varint(value >> 7) if value > 127 else bytes([value])


def field(number, value):
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | 2) + varint(len(value)) + value


def steps(values):
    return b"".join(varint(2 * abs(b - a) - (b < a)) for a, b in pairwise([0, *values]))


def block(kind, data):
    blob = field(2, len(data)) + field(3, zlib.compress(data))
    header = field(1, kind) + field(3, len(blob))
    return len(header).to_bytes(4) + header + blob


def write_csv(path, shapes, columns, **dialect):
    with path.open("w", newline="", encoding="utf-8") as out:
        rows = zip(*columns.values(), (shape.wkt for shape in shapes), strict=True)
        csv.writer(out, **dialect).writerows([[*columns, "geometry"], *rows])
    return path


def write_parquet(path, geometry, columns, about=None, **options):
    """`about` is added to what the file says of its geometry."""
    import pyarrow
    from pyarrow import parquet

    described = {"outline": {"encoding": "WKB", "geometry_types": [], **(about or {})}}
    geo = {"version": "1.1.0", "primary_column": "outline", "columns": described}
    table = pyarrow.table({**columns, "outline": geometry}, metadata={"geo": json.dumps(geo)})
    parquet.write_table(table, path, **options)
    return path
