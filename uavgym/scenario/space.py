"""The scenario of the 3D ids, where altitude is a range and users share a band."""

from dataclasses import dataclass
from typing import Any

from uavgym._errors import InputError, known_keywords, one_of
from uavgym.scenario.antenna import beam_gain, checked_stations
from uavgym.scenario.channel import Height, is_link_channel
from uavgym.scenario.geometry import Array
from uavgym.scenario.keywords import checked, names_in, read
from uavgym.scenario.settings import KEYWORDS, Scenario

_RANGE = ("min_altitude", "max_altitude")
_TRANSMITTERS = names_in("Antenna and ground stations (3D)")
KEYWORDS_3D = (*KEYWORDS, *_RANGE, *_TRANSMITTERS)


@dataclass(frozen=True, init=False)
class Scenario3D(Scenario):
    """`altitude` is None unless it is fixed, and then so is `coverage_radius`."""

    min_altitude: float
    max_altitude: float
    beamwidth_deg: float | None
    _in_3d = True

    def __init__(self, dim: int = 2, **keywords: Any) -> None:
        known_keywords(keywords, KEYWORDS_3D)
        if keywords.get("altitude") is None:
            low, high = read(keywords, *_RANGE).values()
        elif keywords.keys() & _RANGE:
            raise InputError("give altitude to fix it, or min_altitude and max_altitude, not both")
        else:
            low = high = checked("altitude", keywords["altitude"])
        if low > high:
            raise InputError(f"min_altitude={low:g} is above max_altitude={high:g}")
        if keywords.get("coverage_radius") is not None:
            _require_a_radius(keywords.get("channel"), fixed=low == high)
        vars(self).update(read(keywords, "beamwidth_deg"), min_altitude=low, max_altitude=high)
        self._set(one_of("dim", dim, (2,)), keywords, low if low == high else None)
        stations = checked_stations(keywords.get("ground_stations"), self.half_width)
        vars(self)["ground_stations"] = stations

    @property
    def coverage_radius(self) -> Any:
        has_one = self.altitude is not None and self.is_radial
        return super().coverage_radius if has_one else None

    @property
    def is_free_space(self) -> bool:
        return super().is_free_space and self.beamwidth_deg is None

    def with_beam(self, snr: Array, squared: Array, altitude: Height) -> Array:
        """`snr` times the gain of a UAV's antenna, at these squared horizontal distances."""
        if self.beamwidth_deg is None:
            return snr
        return snr * beam_gain(self.beamwidth_deg, squared, altitude)

    def keywords(self) -> dict[str, Any]:
        keywords = super().keywords() | {"bandwidth_mhz": self.bandwidth_mhz}
        if self.altitude is None:
            del keywords["altitude"]
            keywords |= {name: getattr(self, name) for name in _RANGE}
        # Stored runs are matched by their keywords, and older ones lack these.
        return keywords | {name: value for name in _TRANSMITTERS if (value := getattr(self, name))}


def _require_a_radius(channel: Any, fixed: bool) -> None:
    if is_link_channel(channel):
        raise InputError(
            "coverage_radius means nothing on a channel with link_gain: give snr_threshold_db"
        )
    if not fixed:
        raise InputError(
            "coverage_radius needs a fixed altitude: give altitude, or snr_threshold_db instead"
        )
