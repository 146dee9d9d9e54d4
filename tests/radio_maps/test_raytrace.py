"""`uavgym raytrace` with a stand-in for Sionna. `make raytracing` tests the real one."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from uavgym import City, random_city
from uavgym.radio_maps import load_radio_map, tracing
from uavgym.radio_maps.options import MapLattices, RayOptions

COMMAND = [
    "raytrace", "--buildings", "high-rise", "--half-width", 100, "--position-step", 50,
    "--min-altitude", 20, "--max-altitude", 130, "--ground-step", 20, "--out", "map.npz",
]  # fmt: skip
LINE = np.arange(-90, 100, 20)


def law(uav, x, y):
    """It tells every coordinate from the others, and leaves the eastmost places unreached."""
    return (x < 80) * 1e-4 / ((uav[0] - x) ** 2 + 2 * (uav[1] - y) ** 2 + uav[2] ** 2)


class StandIn:
    def __init__(self):
        self.about, self.asked, self.stop_after = {"tracer": "stand-in"}, [], None

    def gains(self, point):
        if len(self.asked) == self.stop_after:
            raise KeyboardInterrupt
        self.asked.append(tuple(point))
        return law(point, LINE[:, None], LINE)


@pytest.fixture
def tracer(monkeypatch):
    stand_in = StandIn()
    monkeypatch.setattr(tracing, "start_sionna", lambda *_: stand_in)
    return stand_in


def files():
    return sorted(path.name for path in Path().iterdir())


def assert_traced_whole(radio_map):
    city = random_city("high-rise", 100)
    assert radio_map.gain.shape == (5, 5, 2, 10, 10) and radio_map.altitudes == (20, 120)
    i, j, k, m, n = np.indices(radio_map.gain.shape).reshape(5, -1)
    uav, place = np.array([50 * i - 100, 50 * j - 100, 20 + 100 * k]), LINE[np.array([m, n])]
    allowed = (uav[2] > city.roofs(uav[:2].T)) & city.standable(place.T)
    expected = np.where(allowed, law(uav, *place), np.nan)
    assert not radio_map.free.all() and not radio_map.outdoors.all()
    np.testing.assert_allclose(radio_map.gain.ravel(), expected, rtol=1e-6)


def test_the_command_saves_each_links_gain_and_how_it_was_traced(run, tracer):
    status, printed, said = run(*COMMAND, "--material", "glass", "--carrier-ghz", 3.5, "--json")
    assert status == 0 and "Expect about" in said and files() == ["map.npz"]
    assert_traced_whole(radio_map := load_radio_map("map.npz"))
    assert len(tracer.asked) == radio_map.free.sum()

    about = json.loads(np.load("map.npz")["about"].item())
    assert about["settings"] == {
        "carrier_ghz": 3.5,
        "material": "glass",
        "rays": 500_000,
        "depth": 6,
        "tracer": "stand-in",
        "buildings": random_city("high-rise", 100).describe(),
    }
    eastmost = radio_map.outdoors[-1].sum() / radio_map.outdoors.sum()
    assert about["unreached"] == json.loads(printed)["unreached"] == pytest.approx(eastmost)


def test_a_real_places_centre_and_credit_go_into_the_map(tracer, tmp_path):
    city = City.from_footprints([], 100, center=(48.2, 16.37))
    city.report["credit"] = "A survey"
    lattices = MapLattices.over(100, position_step=200, ground_step=21)
    tracing.raytrace(city, tmp_path / "map.npz", lattices, RayOptions())
    radio_map = load_radio_map(tmp_path / "map.npz")
    assert (radio_map.center, radio_map.credit) == ((48.2, 16.37), "A survey")
    assert radio_map.ground_step == 20


def test_a_stopped_trace_resumes_and_repeats_only_what_was_damaged(run, tracer):
    tracer.stop_after = 10
    assert run(*COMMAND)[0] == 130 and files() == ["map.npz.partial"]

    status, _, said = run(*COMMAND, "--rays", 2000)
    assert status == 2 and "rays was 500000, not 2000" in said
    status, _, said = run(*COMMAND, "--city-seed", 1)
    assert status == 2 and "buildings was" in said

    next(Path("map.npz.partial").glob("point-*")).write_bytes(b"")
    tracer.stop_after = None
    status, _, said = run(*COMMAND)
    assert status == 0 and "an earlier run finished 9" in said and files() == ["map.npz"]
    assert len(tracer.asked) == len(set(tracer.asked)) + 1
    assert_traced_whole(load_radio_map("map.npz"))


@pytest.mark.parametrize("mine", ["map.npz", "map.npz.partial/notes.txt"])
def test_a_users_file_is_never_overwritten(run, tracer, mine):
    Path(mine).parent.mkdir(exist_ok=True)
    Path(mine).write_text("mine")
    status, _, said = run(*COMMAND)
    assert status == 2 and "already" in said and not tracer.asked
    assert Path(mine).read_text() == "mine"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--material", "cheese"], "'concrete', 'brick'"),
        (["--material", "brick", "--carrier-ghz", 60], "at most 40"),
        (["--carrier-ghz", 0.9], "at least 1"),
        (["--rays", 0], "rays must be"),
        (["--depth", -1], "depth must be"),
        (["--min-altitude", 200], "above max_altitude"),
        (["--min-altitude", 1], "above 1.5"),
        (["--ground-step", 0.01], "limit of 250,000,000"),
        (["--position-step", 0.5], "limit of 100,000"),
        (["--center", "1,2"], "does not apply to a random city"),
        (["--buildings", "urbane"], "neither a file nor a random city"),
        (["--out", "map.png"], "must end in .npz"),
    ],
)
def test_a_bad_flag_is_refused_before_any_tracing(run, tracer, flags, message):
    status, _, said = run(*COMMAND, *flags)
    assert status == 2 and message in said and not tracer.asked and not files()


def test_a_gain_that_makes_no_sense_stops_the_trace_at_once(run, tracer):
    tracer.gains = lambda point: np.full((10, 10), np.nan)
    status, _, said = run(*COMMAND)
    assert status == 2 and "NaN" in said and not files()


@pytest.mark.parametrize(
    ("on_import", "remedy"),
    [
        ("raise ModuleNotFoundError('sionna')", "pip install sionna-rt"),
        ("import os; os.write(2, b'LLVM ERROR: no'); os._exit(134)", "apt-get install libllvm19"),
    ],
)
def test_a_missing_or_aborting_sionna_gets_its_remedy(run, monkeypatch, on_import, remedy):
    Path("sionna.py").write_text(on_import)
    monkeypatch.syspath_prepend(Path.cwd())
    status, _, said = run(*COMMAND)
    assert status == 2 and remedy in said and not list(Path().glob("*map*"))


def test_each_building_is_a_closed_shell_that_faces_outward():
    pytest.importorskip("shapely")
    from uavgym.radio_maps.mesh import building_mesh

    ell = [(0, 0), (0, 30), (10, 30), (10, 10), (20, 10), (20, 0), (5, 0)]
    yard = [[(30, 0), (60, 0), (60, 30), (30, 30)], [(40, 10), (50, 10), (50, 20), (40, 20)]]
    vertices, triangles = building_mesh(City.from_footprints([([ell], 7), (yard, 11)], 100))
    a, b, c = vertices[triangles].transpose(1, 0, 2)
    volume = (a * np.cross(b, c)).sum() / 6  # by Gauss's theorem; the floors add nothing
    assert volume == pytest.approx(400 * 7 + 800 * 11)

    # Diffraction needs every edge above the ground to join two triangles by their indices.
    edges = Counter((t[i - 1], t[i]) for t in triangles.tolist() for i in range(3))
    aloft = [edge for edge in edges if vertices[list(edge), 2].any()]
    assert all(edges[first, second] == edges[second, first] == 1 for first, second in aloft)
