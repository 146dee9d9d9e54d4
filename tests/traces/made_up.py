"""Made-up people, and the files in which the field's data sets would hold them."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
from pyproj import Geod

START = pd.Timestamp("2024-05-14 08:00")
BEIJING, ROME, PORTO = (39.98, 116.31), (41.89, 12.48), (41.14, -8.61)
SAN_FRANCISCO, PHILADELPHIA = (37.78, -122.41), (40.12, -75.34)


def walkers(place=BEIJING, people=3, every=60, jitter=0, seed=0):
    """An hour of fixes in time order: who, time, epoch, seconds, x and y, lat and lon."""
    rng = np.random.default_rng(seed)
    fixes = 3600 // every
    heading = rng.uniform(0, 7, people) + rng.normal(0, 0.1, (fixes, people)).cumsum(axis=0)
    spots = rng.uniform(-400, 400, (people, 2)) @ [1, 1j]
    spots = (spots + (np.exp(1j * heading) * every / 8).cumsum(axis=0)).ravel()
    seconds = np.repeat(np.arange(fixes) * every, people)
    seconds += rng.integers(jitter + 1, size=len(seconds))
    origin = np.full(len(spots), place[1]), np.full(len(spots), place[0])
    lon, lat, _ = Geod(ellps="WGS84").fwd(*origin, 90 - np.angle(spots, deg=True), abs(spots))
    time = START + pd.to_timedelta(seconds, unit="s")
    return pd.DataFrame(
        {
            "who": np.tile(np.arange(1, people + 1), fixes),
            "time": time,
            "epoch": (time - pd.Timestamp(0)) // pd.Timedelta(seconds=1),
            "seconds": seconds,
            "x": spots.real.round(2),
            "y": spots.imag.round(2),
            "lat": lat.round(7),
            "lon": lon.round(7),
        }
    )


def assert_first_fixes(trace, fixes):
    """The trace has each person once a slot, at the metres from which the degrees were made."""
    first = fixes.sort_values("seconds").groupby([fixes["seconds"] // 600, "who"]).first()
    first = first.droplevel("who").rename_axis("slot").sort_values(["slot", "x"])
    assert trace.sizes.tolist() == first.groupby("slot").size().tolist()
    np.testing.assert_allclose(trace.positions, first[["x", "y"]], atol=0.03)


def lines(fixes, row, header=""):
    return header + "".join(row.format(**fix) + "\n" for fix in fixes.to_dict("records"))


def plt(fixes):
    preamble = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n"
    preamble += "0,2,255,My Track,0,0,2,8421376\n0\n"
    row = "{lat},{lon},0,164.041994750656,45426.33,{time:%Y-%m-%d,%H:%M:%S}"
    return lines(fixes, row, preamble)


def cab(fixes):
    taken = fixes.assign(taken=fixes["seconds"] // 900 % 2)
    return lines(taken[::-1], "{lat} {lon} {taken} {epoch}")


def sumo_xml(fixes):
    row = '<vehicle id="veh{who}" x="{x}" y="{y}" speed="5"/>'
    steps = "".join(
        lines(step, row, f'<timestep time="{seconds:.2f}">\n') + "</timestep>\n"
        for seconds, step in fixes.groupby("seconds")
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<fcd-export>\n{steps}</fcd-export>\n'


def gpx(fixes, form="%Y-%m-%dT%H:%M:%SZ"):
    row = '<trkpt lat="{lat}" lon="{lon}"><time>{time:' + form + "}</time><type>walk</type></trkpt>"
    tracks = "".join(
        lines(own, row, "<trk><name>Süd</name><trkseg>") + "</trkseg></trk>"
        for _, own in fixes.groupby("who")
    )
    root = '<gpx version="1.1" creator="tests" xmlns="http://www.topografix.com/GPX/1/1">'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}{tracks}</gpx>'


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(features, **members):
    return json.dumps({"type": "FeatureCollection", **members, "features": list(features)})


def geojson(fixes, form="%Y-%m-%dT%H:%M:%SZ"):
    return collection(
        feature("Point", [fix.lon, fix.lat], user=fix.who, time=fix.time.strftime(form))
        for fix in fixes.itertuples()
    )


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def notes_on(trace, flag):
    return [note for note in trace.report["notes"] if flag in note]
