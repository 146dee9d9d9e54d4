"""A table of mean power gains from every hover point to every place on the ground."""

import hashlib
import json
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavgym._arrays import Bools
from uavgym._errors import InputError
from uavgym._files import atomic, require_writable, to_json
from uavgym.cities import City
from uavgym.radio_maps import checks

LATTICE_NAMES = ("half_width", "position_step", "altitudes")
_MAX_NOTES = 50_000  # characters of JSON, so that a saved map always opens again
_SAME_DEGREES = 1e-5  # about a metre
_MOST_INDOORS = 0.15  # of a map's places; two rasters of one city may differ along its walls


@dataclass(frozen=True, init=False, eq=False, repr=False)
class RadioMap:
    """Ray-traced or measured gains over one square cell, for the 3D ids' `radio_map` keyword.

    A map never changes, and every env that uses it shares its one table. Two maps are equal when
    their gains, lattices and centres are.

    Args:
        gain: (x, y, altitude, ground x, ground y) mean power gains, each index ascending with its
            coordinate. They are linear and absolute, so SNR = transmit power × gain / noise, and 0
            is no signal. A hover point whose gains are all NaN is not free, and a place whose
            gains are all NaN has no users. The array is copied.
        half_width: Half the cell's width, in metres. The ground raster covers the cell, and users
            stand at the centres of its squares.
        position_step: Hover points lie at the multiples of this within the cell, in metres.
        altitudes: The hover points' heights in metres, ascending in even steps.
        center: The (latitude, longitude) of the cell's centre, if it is a real place.
        name: What reports call the map. A loaded map has its file's name.
        credit: Whose data the map was made from, for pictures and plans.
        settings: How the map was made, as values that JSON can hold. They are recorded, and
            baselines that plan by a simpler model take their carrier from a `carrier_ghz`.

    Attributes:
        free: (x, y, altitude) whether a UAV may hover at each point.
        outdoors: (ground x, ground y) whether users may stand at each place.

    Raises:
        InputError: If the shape does not fit the lattices, the table has over 250 million gains,
            a gain is outside 0 to 1 as one in dB would be, or there is any other NaN.
    """

    gain: NDArray[np.floating]
    half_width: float
    position_step: float
    altitudes: tuple[float, ...]
    center: tuple[float, float] | None
    name: str
    credit: str | None
    settings: dict[str, Any]
    free: Bools
    outdoors: Bools

    def __init__(
        self,
        gain: ArrayLike,
        half_width: float,
        position_step: float,
        altitudes: Sequence[float] | ArrayLike,
        center: tuple[float, float] | None = None,
        *,
        name: str = "custom",
        credit: str | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        lattices = checks.checked_lattices(half_width, position_step, altitudes)
        table = _own_table(gain, lattices)
        checks.check_gains(table)
        free, outdoors = checks.free_and_outdoors(table)
        about = {"center": checks.checked_center(center), "name": str(name)}
        about |= _checked_notes(None if credit is None else str(credit), settings)
        self.__setstate__({"gain": table, "free": free, "outdoors": outdoors} | lattices | about)

    @property
    def ground_step(self) -> float:
        """The width of one square of the ground raster, in metres."""
        return 2 * self.half_width / self.gain.shape[-1]

    @cached_property
    def unreached(self) -> float:
        """The share of the links from free hover points to outdoor places that have no signal."""
        return float(np.count_nonzero(self.gain == 0) / (self.free.sum() * self.outdoors.sum()))

    @cached_property
    def sha256(self) -> str:
        """A digest of the gains and the lattices, the same on every machine."""
        lattices = [self.gain.shape, self.half_width, self.position_step, self.altitudes]
        digest = hashlib.sha256(json.dumps(lattices).encode())
        for strip in self.gain:  # NaN and zero each have several spellings in bits
            digest.update(np.where(np.isnan(strip), -1, np.abs(strip)).astype("<f8").data)
        return digest.hexdigest()

    def describe(self) -> dict[str, Any]:
        """What identifies the map, ready for JSON. Saved agents and results record it."""
        carrier = self.settings.get("carrier_ghz")  # at which the simpler models plan
        return {
            **({} if carrier is None else {"carrier_ghz": carrier}),
            "name": self.name,
            "center": None if self.center is None else list(self.center),
            "half_width": self.half_width,
            "position_step": self.position_step,
            "altitudes": list(self.altitudes),
            "ground_step": self.ground_step,
            "sha256": self.sha256,
        }

    def check_cell(self, what: str, half_width: float, center: Sequence[float] | None) -> None:
        """Refuse something that was made for another cell than this map's.

        Args:
            what: Its name in the message, such as "the buildings".
            half_width: Half the width of its cell, in metres.
            center: Its (latitude, longitude). Centres are compared only if both are known.

        Raises:
            InputError: If the widths differ, or the centres do by more than about a metre.
        """
        if not np.isclose(half_width, self.half_width, rtol=1e-9, atol=0):
            raise InputError(
                f"the radio map {self.name!r} is for another cell than {what}: its half_width is "
                f"{self.half_width:g} m, not {half_width:g} m; use half_width={self.half_width:g}"
            )
        if center is None or self.center is None:
            return
        if not np.allclose(center, self.center, rtol=0, atol=_SAME_DEGREES):
            ours, theirs = ("{:.10g},{:.10g}".format(*pair) for pair in (self.center, center))
            raise InputError(
                f"the radio map {self.name!r} is for another cell than {what}: its centre is "
                f"{ours}, not {theirs}; use center={ours}"
            )

    def check_buildings(self, city: City) -> None:
        """Refuse buildings from another cell than this map's.

        Where there are not two centres to compare, the city must be the one that the map was
        traced from. If the map does not say which that was, a poor fit only gets a warning.

        Args:
            city: The buildings.

        Raises:
            InputError: If they are from another cell.
        """
        self.check_cell("the buildings", city.half_width, city.center)
        if self.center and city.center:
            return
        traced = self.settings.get("buildings")
        if not isinstance(traced, dict) or "sha256" not in traced:
            places = (np.argwhere(self.outdoors) + 0.5) * self.ground_step - self.half_width
            if (indoors := (city.roofs(places) > 0).mean()) > _MOST_INDOORS:
                logging.getLogger("uavgym").warning(
                    f"{indoors:.0%} of the places for users on the radio map {self.name!r} are "
                    f"inside the buildings of {city.name!r}: are those for another cell?"
                )
        elif traced["sha256"] != city.describe()["sha256"]:
            seed = f" with city_seed={traced['seed']}" if "seed" in traced else ""
            raise InputError(
                f"the radio map {self.name!r} is for another cell than the buildings: it was "
                f"traced from {traced.get('name')!r}{seed}; give those, or none"
            )

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the map as an .npz file, which appears whole or not at all.

        Args:
            path: The file, which `load_radio_map` opens.
            overwrite: Whether to replace a file that exists.

        Raises:
            InputError: If the file exists and `overwrite` is not set, or cannot be written.
        """
        file = Path(os.path.expanduser(path))
        require_writable(file.parent)
        if file.is_dir():
            raise InputError(f"{file} is a folder: name a file, such as map.npz")
        if file.exists() and not overwrite:
            raise InputError(f"{file} already exists: choose another name, or pass overwrite=True")
        about = {"credit": self.credit, "settings": self.settings, "unreached": self.unreached}
        # What is optional comes first, since damage to a zip's index loses its last entries.
        arrays = {name: getattr(self, name) for name in ("center", *LATTICE_NAMES, "gain")}
        arrays = {name: value for name, value in arrays.items() if value is not None}
        with atomic(file) as scratch, scratch.open("wb") as stream:
            np.savez_compressed(stream, about=to_json(about), **arrays)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RadioMap):
            return NotImplemented
        return self is other or (self.sha256, self.center) == (other.sha256, other.center)

    def __hash__(self) -> int:
        return hash((self.sha256, self.center))

    def __repr__(self) -> str:
        points, places = self.free.sum(), self.outdoors.sum()
        return f"RadioMap({self.name!r}, {points:,} hover points, {places:,} places)"

    def __deepcopy__(self, memo: dict[int, Any]) -> "RadioMap":
        # Gymnasium deep-copies an env's keywords.
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for array in (self.gain, self.free, self.outdoors):
            array.flags.writeable = False


def _own_table(gain: ArrayLike, lattices: dict[str, Any]) -> NDArray[np.floating]:
    """A copy of `gain` in C order. It stays float32 if it was, and masked values become NaN."""
    try:
        given = np.asanyarray(gain)
    except ValueError:
        raise InputError(f"gain must be an array with the five axes {checks.AXES}") from None
    if given.dtype.kind not in "fiu":
        hint = ": for amplitudes h, pass abs(h) ** 2" if given.dtype.kind == "c" else ""
        raise InputError(f"gain must be an array of real numbers, got {given.dtype}{hint}")
    checks.check_shape(given.shape, **lattices)
    precision = np.float32 if given.dtype.char == "f" else np.float64
    table: NDArray[Any] = np.array(given, dtype=precision, order="C")
    if np.ma.is_masked(given):
        table[np.ma.getmaskarray(given)] = np.nan
    return table


def _checked_notes(credit: str | None, settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """Both by name, as they will come back from the file."""
    try:
        notes = {"credit": credit, "settings": dict(settings or {})}
        text = json.dumps(notes, allow_nan=False, indent=2, default=_plain)
    except (TypeError, ValueError) as error:
        raise InputError(f"settings must be a dict that JSON can hold: {error}") from None
    if len(text) > _MAX_NOTES:
        raise InputError(f"credit and settings may take at most {_MAX_NOTES:,} characters as JSON")
    return json.loads(text)


def _plain(value: Any) -> Any:
    if not isinstance(value, np.generic | np.ndarray):
        raise TypeError(f"it has a {type(value).__name__}")
    return value.tolist()
