"""Random cities have their statistics, and favour no hover point."""

import numpy as np
import pytest

from uavgym import InputError
from uavgym.cities import random_city
from uavgym.figures.city import city_figure

AXIS = np.linspace(-450, 450, 37)
HOVER = np.stack(np.meshgrid(AXIS, AXIS), axis=-1).reshape(-1, 2)


@pytest.mark.parametrize(
    ("name", "fraction", "density", "scale"),
    [
        ("suburban", 0.1, 750, 8),
        ("urban", 0.3, 500, 15),
        ("dense-urban", 0.5, 300, 20),
        ("high-rise", 0.5, 300, 50),
    ],
)
def test_a_city_has_its_statistics(name, fraction, density, scale):
    city = random_city(name, 1500, 0)
    heights = np.sort([h for (ring,), h in city.footprints() if abs(ring.mean(0)).max() < 1500])
    assert len(heights) / 9 == pytest.approx(density, rel=0.01)
    rayleigh = 1 - np.exp(-(heights**2) / (2 * scale**2))
    assert np.abs(rayleigh - np.linspace(0, 1, len(heights))).max() < 1.63 / len(heights) ** 0.5
    points = np.random.default_rng(0).uniform(-1500, 1500, (20_000, 2))
    assert (city.roofs(points) > 0).mean() == pytest.approx(fraction, abs=0.012)


@pytest.mark.parametrize("name", ["urban", "dense-urban"])
@pytest.mark.parametrize("seed", range(4))
def test_streets_do_not_line_up_with_the_hover_points(name, seed):
    city = random_city(name, 500, seed)
    indoors = (city.roofs(HOVER) > 0).reshape(37, 37)
    assert indoors.mean() == pytest.approx(city.report["built_fraction"], abs=0.05)
    # No row or column of hover points is an avenue.
    for starts in (np.c_[AXIS, np.full(37, -500)], np.c_[np.full(37, -500), AXIS]):
        assert city.tallest_between(starts, np.where(starts == -500, 500, starts)).all()


def test_hover_points_see_as_much_as_points_between_them():
    rng, on, off = np.random.default_rng(0), [], []
    for seed in range(6):
        city = random_city("urban", 500, seed)
        users = HOVER + 5 + 10 * rng.integers(-4, 4, HOVER.shape)
        for shares, shift in ((on, 0), (off, rng.uniform(-9, 9, HOVER.shape))):
            uavs = np.c_[HOVER + shift, np.full(len(HOVER), 50)]
            shares.append(city.line_of_sight(uavs, users + shift).mean())
    assert np.mean(on) == pytest.approx(np.mean(off), abs=0.02)  # about three standard errors


def test_a_name_and_a_seed_fix_the_city_on_every_platform():
    assert random_city("urban", 500, 0) is random_city("urban", 500.0, np.int64(0))
    assert random_city("urban", 500, 0).describe()["sha256"][:16] == "f0503631f8e99b95"
    assert random_city("urban", 500, 1).describe()["sha256"][:16] != "f0503631f8e99b95"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("village", 500, 0), "one of 'suburban'"),
        (("urban", 1e5, 0), "limit on half_width for 'urban' is 5,000 m"),
        (("urban", 500, -1), "city_seed"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        random_city(*arguments)


def test_a_random_city_has_no_place_on_earth_and_no_credit():
    city = random_city("urban", 100, 0)
    with pytest.raises(InputError, match="no latitude or longitude"):
        city.degrees([[0, 0]])
    axes = city_figure(city).axes[0]
    assert len(axes.collections[0].get_paths()) == len(city.footprints())
    assert not axes.texts
