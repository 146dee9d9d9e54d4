"""`RadioMap` and its file."""

import copy
import io
import json
import pickle
import zipfile

import numpy as np
import pytest

from uavgym import City, InputError, random_city
from uavgym.radio_maps import RadioMap, is_radio_map_file, load_radio_map, radio_map_report


def test_a_map_knows_where_uavs_and_users_may_be(radio_map):
    assert np.argwhere(~radio_map.free).tolist() == [[0, 2, 0]]
    assert np.argwhere(~radio_map.outdoors).tolist() == [[4, 0], [4, 1]]
    assert radio_map.ground_step == 40
    assert radio_map.unreached == pytest.approx(1 / (17 * 34))


def test_a_map_cannot_change_and_leaves_the_callers_array_alone(gain, lattices):
    radio_map = RadioMap(np.asfortranarray(gain), **lattices)
    assert radio_map.gain.flags.c_contiguous
    radio_map = RadioMap(gain, **lattices)
    gain[1, 1, 1, 1, 1] = 0.5
    assert radio_map.gain[1, 1, 1, 1, 1] < 1e-7
    assert copy.deepcopy(radio_map) is radio_map
    for each in (radio_map, pickle.loads(pickle.dumps(radio_map))):
        assert each == radio_map
        with pytest.raises(ValueError, match="read-only"):
            each.gain[0] = 0
    with pytest.raises(AttributeError):
        radio_map.half_width = 1


def test_maps_are_equal_by_their_contents_however_those_are_stored(gain, lattices):
    single = gain.astype(np.float32)
    first = RadioMap(single, **lattices)
    odd_bits = np.where(np.isnan(single) | (single == 0), -single, single)
    masked = np.ma.masked_equal(np.nan_to_num(single, nan=-9999), -9999)
    for same in (single.astype(">f4"), single.astype(float), single.tolist(), odd_bits, masked):
        assert {RadioMap(same, **lattices, name="other")} == {first}
    assert RadioMap(single.swapaxes(3, 4), **lattices) != first
    assert RadioMap(single, **lattices | {"altitudes": (60, 91)}).sha256 != first.sha256
    assert RadioMap(single, **lattices, center=(1, 2)) != first


def with_nan(gain):
    gain[1, 2, 0, 3, 5] = np.nan
    return gain


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda gain: gain[0], "five axes"),
        (lambda gain: gain.transpose(2, 0, 1, 3, 4), r"start with \(3, 3, 2\)"),
        (lambda gain: gain[..., :5], "must be equal"),
        (lambda gain: [[1, 2], [3]], "five axes"),
        (lambda gain: "map.npz", "real numbers"),
        (lambda gain: gain + 0j, r"abs\(h\)"),
        (with_nan, r"1 stray NaN\(s\), the first at \[1, 2, 0, 3, 5\]"),
        (lambda gain: 10 * np.log10(gain + 1e-20), "looks like dB"),
        (lambda gain: -10 * np.log10(gain + 1e-20), "path loss in dB"),
        (lambda gain: gain + np.inf, "at most 1"),
        (lambda gain: gain * 0, "0 everywhere"),
        (lambda gain: gain * np.nan, "all NaN"),
        (lambda gain: np.broadcast_to(1e-9, (3, 3, 2, 10**5, 10**5)), "limit of 250,000,000"),
    ],
)
def test_a_bad_table_is_refused_by_its_cause(gain, lattices, change, message):
    with pytest.raises(InputError, match=message):
        RadioMap(change(gain), **lattices)


@pytest.mark.parametrize(
    "bad",
    [
        {"half_width": "120"},
        {"position_step": 0},
        {"altitudes": (90, 60)},
        {"altitudes": (10, 20, 40)},
        {"altitudes": ()},
        {"altitudes": (0, 30)},
        {"center": (120, 10)},
        {"center": "48.2,16.37"},
        {"settings": {"when": object()}},
        {"credit": "x" * 300_000},
    ],
    ids=lambda bad: next(iter(bad)),
)
def test_a_bad_argument_is_refused_by_name(gain, lattices, bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        RadioMap(gain, **lattices | bad)


def test_a_saved_map_opens_whole_and_is_not_overwritten_unasked(radio_map, tmp_path, lattices):
    path = tmp_path / "new" / "town.map"
    radio_map.save(path)
    loaded = load_radio_map(str(path))
    np.testing.assert_array_equal(loaded.gain, radio_map.gain)
    assert loaded.describe() == radio_map.describe() | {"name": "town.map"}
    assert (loaded.credit, loaded.settings) == ("$A$ & co", {"a": 1})
    assert is_radio_map_file(path) and not is_radio_map_file(__file__)

    other = RadioMap(radio_map.gain / 2, **lattices)
    with pytest.raises(InputError, match="overwrite=True"):
        other.save(path)
    assert load_radio_map(path) == radio_map
    other.save(path, overwrite=True)
    assert load_radio_map(path) == other and list(path.parent.iterdir()) == [path]


def test_a_save_that_fails_leaves_the_old_file(radio_map, tmp_path, monkeypatch):
    def fill_the_disk(stream, **_):
        stream.write(b"PK")
        raise OSError("no space")

    radio_map.save(path := tmp_path / "map.npz")
    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        radio_map.save(path, overwrite=True)
    assert load_radio_map(path) == radio_map and list(tmp_path.iterdir()) == [path]


def test_plain_numpy_can_write_a_map(gain, lattices, tmp_path):
    np.savez(tmp_path / "map.npz", gain=np.asfortranarray(gain), **lattices)
    assert load_radio_map(tmp_path / "map.npz") == RadioMap(gain, **lattices)

    from_matlab = {name: np.atleast_2d(value) for name, value in lattices.items()}
    np.savez(tmp_path / "map.npz", gain=gain, center=[[1, 2]], **from_matlab)
    assert load_radio_map(tmp_path / "map.npz") == RadioMap(gain, **lattices, center=(1, 2))


class Unpicklable:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (dict.fromkeys(["half_width", "position_step", "altitudes"]), r"uavgym.RadioMap\(numpy"),
        ({"gain": None}, "no array called gain"),
        ({"gain": np.array([Unpicklable()])}, "pickled"),
        ({"center": np.array([Unpicklable()])}, "pickled"),
        ({"altitudes": np.zeros(200_000)}, "over the limit"),
        ({"half_width": 300}, "start with"),
        ({"about": '{"format": 2}'}, "upgrade uavgym"),
        ({"about": "[1"}, "damaged"),
        ({"about": 3}, "damaged"),
    ],
)
def test_a_bad_file_is_refused_by_its_name_and_cause(gain, lattices, tmp_path, change, message):
    arrays = {"gain": gain} | lattices | change
    np.savez(tmp_path / "bad.npz", **{k: v for k, v in arrays.items() if v is not None})
    with pytest.raises(InputError, match=rf"bad\.npz.*{message}"):
        load_radio_map(tmp_path / "bad.npz")


@pytest.mark.parametrize(("side", "message"), [(10**5, "over the limit"), (3000, "damaged")])
def test_a_tables_size_is_checked_before_it_is_unpacked(lattices, tmp_path, side, message):
    np.savez(path := tmp_path / "huge.npz", **lattices)
    header = io.BytesIO()
    claim = {"descr": "<f4", "fortran_order": False, "shape": (3, 3, 2, side, side)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("gain.npy", header.getvalue())
    with pytest.raises(InputError, match=message):
        load_radio_map(path)


def test_a_damaged_file_never_opens_as_another_map(radio_map, tmp_path):
    radio_map.save(path := tmp_path / "map.npz")
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    damaged = [b"", b"x,y\n1,2\n", whole[:100], whole[:-10]]
    for place in [*rng.integers(len(whole), size=60), *range(len(whole) - 400, len(whole))]:
        damaged.append(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
    for contents in damaged:
        path.write_bytes(contents)
        try:
            loaded = load_radio_map(path)
        except InputError:
            refused += 1
        else:
            assert (loaded, loaded.credit) == (radio_map, radio_map.credit)
    assert refused > 200


@pytest.mark.parametrize("path", ["none.npz", "~no-such-user/map.npz", "x" * 5000], ids=len)
def test_a_path_to_nothing_is_refused(path):
    with pytest.raises(InputError, match="does not exist"):
        load_radio_map(path)


def test_buildings_from_another_cell_are_refused(radio_map, gain, lattices):
    def empty(half_width, center):
        return City.from_footprints([], half_width, center=center)

    radio_map.check_buildings(empty(120, None))
    radio_map.check_buildings(empty(120, (48.200001, 16.37)))
    with pytest.raises(InputError, match="use half_width=120"):
        radio_map.check_buildings(empty(121, None))
    with pytest.raises(InputError, match=r"use center=48\.2,16\.37"):
        radio_map.check_buildings(empty(120, (48.201, 16.37)))

    city = random_city("urban", 120, seed=3)
    traced = RadioMap(gain, **lattices, settings={"buildings": city.describe()})
    traced.check_buildings(city)
    with pytest.raises(InputError, match="traced from 'urban' with city_seed=3"):
        traced.check_buildings(random_city("urban", 120))


def test_buildings_that_cover_a_maps_places_get_a_warning(gain, lattices, caplog):
    def block(west, east, south, north):
        corners = [(west, south), (east, south), (east, north), (west, north)]
        return City.from_footprints([([corners], 20)], 120)

    gain[..., 4:, :4] = np.nan
    radio_map = RadioMap(gain, **lattices)
    radio_map.check_buildings(block(40, 120, -120, 40))
    assert not caplog.text
    radio_map.check_buildings(block(-120, 40, 40, 120))
    assert "29% of the places" in caplog.text  # 8 of 28


def test_the_report_counts_the_links_and_warns_of_places_that_hear_nothing(gain, lattices):
    gain[..., 2, 3] *= 0
    report = json.loads(json.dumps(radio_map_report(RadioMap(gain, **lattices)), allow_nan=False))
    assert (report["hover_points"], report["free_hover_points"], report["places"]) == (18, 17, 34)
    assert report["unreached"] == pytest.approx(18 / (17 * 34))
    assert list(report["gain_db"].values()) == pytest.approx([-120, -100, -80], abs=2)
    assert report["warnings"] == ["1 place(s) get no signal from any hover point"]


def test_the_picture_has_east_to_the_right_and_north_up(radio_map, tmp_path):
    from uavgym.figures.radio_map import radio_map_figure

    figure = radio_map_figure(radio_map)
    image = figure.axes[0].images[0]
    assert image.origin == "lower" and "(0, 0) m, at 90 m" in figure.axes[0].get_title()
    assert image.get_array()[5, 2] == pytest.approx(10 * np.log10(radio_map.gain[1, 1, 1, 2, 5]))
    assert [text.get_parse_math() for text in figure.texts if "$A$" in text.get_text()] == [False]
