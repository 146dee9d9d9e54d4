"""The scenario of the 3D ids, where altitude is a range and users share a band."""

from dataclasses import dataclass
from typing import Any

from uavgym._errors import InputError, known_keywords, one_of
from uavgym.scenario.keywords import checked, read
from uavgym.scenario.settings import KEYWORDS, Scenario

_RANGE = ("min_altitude", "max_altitude")
KEYWORDS_3D = (*KEYWORDS, *_RANGE)


@dataclass(frozen=True, init=False)
class Scenario3D(Scenario):
    """`altitude` is None unless it is fixed, and then so is `coverage_radius`."""

    min_altitude: float
    max_altitude: float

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
        if low < high and keywords.get("coverage_radius") is not None:
            raise InputError(
                "coverage_radius needs a fixed altitude: give altitude, or snr_threshold_db instead"
            )
        vars(self).update(min_altitude=low, max_altitude=high)
        self._set(one_of("dim", dim, (2,)), keywords, low if low == high else None)

    @property
    def coverage_radius(self) -> Any:
        return None if self.altitude is None else super().coverage_radius

    def keywords(self) -> dict[str, Any]:
        keywords = super().keywords() | {"bandwidth_mhz": self.bandwidth_mhz}
        if self.altitude is None:
            del keywords["altitude"]
            keywords |= {name: getattr(self, name) for name in _RANGE}
        return keywords
