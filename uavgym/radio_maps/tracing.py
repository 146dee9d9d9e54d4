"""From a city to a saved radio map, one hover point at a time, so that a killed run resumes."""

import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavgym._arrays import Bools
from uavgym._claims import new_file
from uavgym._errors import InputError
from uavgym._files import atomic, read_json, remove_scratch, require_empty, write_json
from uavgym._progress import progress_bar
from uavgym.cities import City
from uavgym.radio_maps.npz import open_npz
from uavgym.radio_maps.options import MapLattices, RayOptions
from uavgym.radio_maps.radio_map import RadioMap
from uavgym.radio_maps.sionna_tracer import start_sionna

_TIMED_POINTS = 6  # traced before the time is estimated,
_TIMED_SECONDS = 20  # unless fewer take this long


def raytrace(
    city: City, out: Path, lattices: MapLattices, options: RayOptions, progress: bool = False
) -> RadioMap:
    """Trace a city with Sionna RT, and save its radio map.

    Finished hover points wait in a folder beside `out`. The same call resumes from them.

    Args:
        city: The buildings. Hover points inside one are not free, and users stand where
            `city.standable` says.
        out: The new .npz file.
        lattices: The hover points and the ground raster, over the city's cell.
        options: The carrier, the material, the rays and their depth.
        progress: Show the expected time and a progress bar on standard error.

    Returns:
        The map that was saved.

    Raises:
        InputError: If `out` exists or is being traced, an unfinished trace of it had other
            settings, the city leaves no hover point or no place, or Sionna does not run.
    """
    say = _say if progress else lambda text: None
    points = lattices.hover_points()
    free, standable = _free_and_standable(city, lattices)
    with new_file(out):
        tracer = start_sionna(city, lattices, options)
        settings = asdict(options) | tracer.about
        geometry = asdict(lattices) | {"altitudes": list(lattices.altitudes)}
        checkpoint = Checkpoint(out, settings | geometry | {"buildings": city.prisms.sha256})
        gain = np.full((*free.shape, *standable.shape), np.nan, dtype=np.float32)
        left = []
        # In a shuffled order, the first few points take as long as the rest.
        for index in map(tuple, np.random.default_rng(0).permutation(np.argwhere(free))):
            if (kept := checkpoint.read(index, standable.shape)) is None:
                left.append(index)
            else:
                gain[index] = kept
        done = f", of which an earlier run finished {free.sum() - len(left):,}"
        say(f"Tracing {free.sum():,} hover points{done if len(left) < free.sum() else ''}.")
        for index in _with_progress(left, progress, say):
            gain[index] = _checked(tracer.gains(points[index]), points[index])
            checkpoint.write(index, gain[index])

        gain[..., ~standable] = np.nan
        radio_map = RadioMap(
            gain,
            lattices.half_width,
            lattices.position_step,
            lattices.altitudes,
            city.center,
            name=out.name,
            credit=city.report.get("credit"),
            settings=settings | {"buildings": city.describe()},
        )
        radio_map.save(out)
        checkpoint.remove()
    return radio_map


class Checkpoint:
    """A folder with the settings of an unfinished trace, and a file for each point that is done."""

    def __init__(self, out: Path, settings: dict[str, Any]) -> None:
        self.folder, self._settings = out.with_name(f"{out.name}.partial"), settings
        self._record = self.folder / "trace.json"
        if not self._record.exists():
            require_empty(self.folder)
            return
        before = read_json(self._record)
        if changed := [name for name in settings if before.get(name) != settings[name]]:
            differences = "; ".join(
                f"{name} was {before.get(name)!s:.40}, not {settings[name]!s:.40}"
                for name in changed
            )
            raise InputError(
                f"{self.folder} holds an unfinished trace with other settings ({differences}): "
                "repeat its command, delete that folder, or choose another --out"
            )

    def read(self, index: tuple[int, ...], shape: tuple[int, ...]) -> NDArray[Any] | None:
        """A hover point's gains, or None if they are missing or damaged."""
        with suppress(InputError, KeyError), open_npz(self._path(index)) as npz:
            if npz.shape("gain") == shape:
                return npz.array("gain", 4 * shape[0] * shape[1])
        return None

    def write(self, index: tuple[int, ...], gains: NDArray[Any]) -> None:
        """Keep a hover point's gains."""
        if not self._record.exists():
            write_json(self._record, self._settings)
        with atomic(self._path(index)) as scratch:
            np.savez(scratch, gain=gains)

    def remove(self) -> None:
        """Delete what tracing wrote, and the folder unless it holds anything else."""
        remove_scratch(self.folder)
        for path in [*self.folder.glob("point-*-*-*.npz"), self._record]:
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()

    def _path(self, index: tuple[int, ...]) -> Path:
        return self.folder / "point-{}-{}-{}.npz".format(*index)


def _free_and_standable(city: City, lattices: MapLattices) -> tuple[Bools, Bools]:
    """(x, y, altitude) where a UAV may hover, and (ground x, ground y) where a user may stand."""
    points, places = lattices.hover_points(), lattices.places()
    roofs = city.roofs(points[:, :, 0, :2].reshape(-1, 2)).reshape(*points.shape[:2], 1)
    free = points[..., 2] > roofs
    standable = city.standable(places.reshape(-1, 2)).reshape(places.shape[:2])
    if not free.any():
        raise InputError(
            f"every hover point is inside a building of {city.name}: raise max_altitude"
        )
    if not standable.any():
        raise InputError(
            f"{city.name} has no open ground for users at ground_step={lattices.ground_step:g}"
        )
    return free, standable


def _checked(gains: NDArray[Any], point: NDArray[Any]) -> NDArray[Any]:
    """Stop at the first point that the map would refuse, and not after the last."""
    if not ((gains >= 0) & (gains <= 1)).all():
        raise InputError(
            "from the hover point ({:g}, {:g}, {:g}), the tracer gave a gain that is NaN or "
            "outside 0 to 1: try another number of rays".format(*point)
        )
    return gains


def _with_progress(jobs: list[Any], shown: bool, say: Callable[[str], None]) -> Iterator[Any]:
    """Yield each job. Time the first few, say how long the rest should take, and show a bar."""
    seconds: list[float] = []
    for job in jobs[: min(_TIMED_POINTS, len(jobs) // 2 + 1)]:
        start = time.monotonic()
        yield job
        seconds.append(time.monotonic() - start)
        if sum(seconds) > _TIMED_SECONDS:
            break
    if not (rest := jobs[len(seconds) :]):
        return
    each = statistics.fmean(seconds[1:] or seconds)  # the first also pays for compiling
    say(
        f"Expect about {_duration(each * len(rest))} more. If this is stopped, "
        "the same command carries on from where it was."
    )
    with progress_bar("Tracing", len(rest), shown) as advance:
        for count, job in enumerate(rest, start=1):
            yield job
            advance(count)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
