"""`uavgym raytrace` with the real Sionna RT, against physics. Run by `make raytracing`."""

import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest

import uavgym
from uavgym.radio_maps.options import MATERIALS, MapLattices, RayOptions
from uavgym.radio_maps.sionna_tracer import SionnaTracer

LIGHT_SPEED = 299_792_458
OPEN_GROUND = uavgym.City.from_footprints([], half_width=100)


def traced(city, uav, ground_step, **options):
    """(places, 2) metres, and their (places,) gains."""
    lattices = MapLattices.over(city.half_width, ground_step=ground_step)
    gains = SionnaTracer(city, lattices, RayOptions(**options)).gains(np.array(uav, dtype=float))
    return lattices.places().reshape(-1, 2), gains.ravel()


def free_space(uav, places, carrier_ghz=2.0, height=1.5):
    squared = ((places - uav[:2]) ** 2).sum(axis=1) + (uav[2] - height) ** 2
    return (LIGHT_SPEED / (4 * np.pi * carrier_ghz * 1e9)) ** 2 / squared


def block(west, east, south, north, height):
    return [[(west, south), (east, south), (east, north), (west, north)]], height


def decibels(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize(("carrier_ghz", "ground_step"), [(2.0, 10), (28.0, 200 / 21)])
def test_direct_rays_agree_with_free_space(carrier_ghz, ground_step):
    uav = (40, -20, 100)
    options = {"carrier_ghz": carrier_ghz, "rays": 10_000_000, "depth": 0}
    places, gains = traced(OPEN_GROUND, uav, ground_step, **options)
    worst = np.abs(decibels(gains / free_space(uav, places, carrier_ghz))).max()
    print(f"at most {worst:.3f} dB from free space")
    assert worst < 0.2


@pytest.mark.parametrize("uav", [(40, -20, 150), (-70, 55, 200)])
def test_direct_rays_agree_with_line_of_sight(uav):
    city = uavgym.random_city("high-rise", 100)
    places, gains = traced(city, uav, 1, rays=10_000_000, depth=0)
    outdoors = city.standable(places)
    clear = city.line_of_sight(uav, places[outdoors])
    lit = gains[outdoors] > free_space(uav, places[outdoors]) / 2
    print(f"{(lit == clear).mean():.2%} of {len(lit):,} links agree; {clear.mean():.0%} are clear")
    assert 0.2 < clear.mean() < 0.8
    assert (lit == clear).mean() >= 0.99


def test_the_ground_reflects_as_fresnel_says_of_thick_concrete():
    uav = (40, -20, 100)
    places, gains = traced(OPEN_GROUND, uav, 20, rays=2_000_000, depth=1)
    permittivity = 5.24 - 17.98j * 0.0462 * 2**0.7822 / 2  # ITU-R P.2040, at 2 GHz
    cos = 101.5 / np.hypot(np.hypot(*(places - uav[:2]).T), 101.5)
    root = np.sqrt(permittivity - 1 + cos**2)
    reflected = np.abs((permittivity * cos - root) / (permittivity * cos + root)) ** 2
    expected = free_space(uav, places) + reflected * free_space(uav, places, height=-1.5)
    assert np.abs(decibels(gains / expected)).max() < 0.2


def test_rays_bend_over_a_roof_and_do_not_get_indoors():
    # A wall across the whole cell: nothing can reflect into its shadow, or pass round its ends.
    city = uavgym.City.from_footprints([block(0, 30, -1000, 1000, 40)], half_width=100)
    uav = (-80, 0, 100)
    places, gains = traced(city, uav, 10, rays=500_000, depth=3)
    shadow = (places[:, 0] > 30) & (places[:, 0] < 80)
    assert not city.line_of_sight(uav, places[shadow]).any()
    assert (gains[shadow] > 0).mean() > 0.95
    assert (gains[shadow] < free_space(uav, places[shadow]) / 10).all()
    indoors = city.roofs(places) > 0
    assert (gains[indoors] < free_space(uav, places[indoors]) / 1000).all()


def test_a_courtyard_is_open_to_the_sky():
    rings = [block(-50, 50, -50, 50, 20)[0][0], block(0, 40, -20, 20, 20)[0][0]]
    city, uav = uavgym.City.from_footprints([(rings, 20)], half_width=100), (20, 0, 100)
    places, gains = traced(city, uav, 10, rays=1_000_000, depth=0)
    np.testing.assert_array_equal(
        (gains > 0)[np.abs(places).max(axis=1) < 50],
        (city.roofs(places) == 0)[np.abs(places).max(axis=1) < 50],
    )


def test_each_material_works_up_to_its_highest_carrier_and_metal_reflects_most():
    city, uav = uavgym.City.from_footprints([block(0, 30, -90, 90, 90)], 100), (-60, 0, 80)
    power = {}
    for material, highest in MATERIALS.items():
        options = {"material": material, "carrier_ghz": highest, "rays": 100_000, "depth": 1}
        power[material] = traced(city, uav, 20, **options)[1].sum() * highest**2
    assert power["metal"] > power["glass"] > power["wood"] > 0
    assert np.isfinite(list(power.values())).all()


def test_the_command_resumes_after_a_kill_and_its_map_can_be_scored(tmp_path):
    command = [sys.executable, "-m", "uavgym", "raytrace", "--buildings", "urban"]
    command += ["--half-width", "100", "--position-step", "100", "--ground-step", "10"]
    command += ["--rays", "100000", "--out", tmp_path / "urban.npz"]
    with subprocess.Popen(command) as first:
        while first.poll() is None and len(list(tmp_path.glob("*.partial/point-*"))) < 3:
            time.sleep(0.01)
        first.kill()
    assert first.returncode == -signal.SIGKILL
    second = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "an earlier run finished" in second.stderr and "Expect about" in second.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["urban.npz"]

    radio_map = uavgym.load_radio_map(tmp_path / "urban.npz")
    assert radio_map.settings["tracer"].startswith("Sionna RT") and radio_map.free.all()
    env = gym.make("UAVDeploy3D-v0", radio_map=radio_map)
    assert uavgym.evaluate(uavgym.baselines.CountOptimal(env), env, 200).score == pytest.approx(1)
