"""The Scenario: every setting of the paper's task, checked once and then frozen."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from uavgym._errors import InputError, known_keywords, number, one_of
from uavgym.scenario.channel import Channel, Checked, Model, resolve
from uavgym.scenario.fading import Rician
from uavgym.scenario.geometry import Array

MAX_MEAN_USERS = 1_000_000
MIN_MEAN_USERS = 1e-12
DEFAULT_THRESHOLD_DB = 17.0
KEYWORDS = (
    "objective", "mean_users", "density", "half_width", "altitude", "tx_power_dbm", "noise_dbm",
    "reference_gain_db", "snr_threshold_db", "coverage_radius", "channel", "rician_k_db",
)  # fmt: skip
_ALTERNATIVES = (("mean_users", "density"), ("snr_threshold_db", "coverage_radius"))


class UnreachableThresholdError(InputError):
    """No user could succeed, wherever the UAV flew."""


def override(keywords: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`keywords` with `changes`, where a change to one of two alternatives replaces the other."""
    replaced = {name for pair in _ALTERNATIVES if changes.keys() & pair for name in pair}
    return {k: v for k, v in keywords.items() if k not in replaced} | changes


@dataclass(frozen=True, init=False)
class Scenario:
    """One cell, its users and its radio. The defaults are the paper's.

    Lengths are in metres. Give `mean_users` (μ) or `density` (λ, per m or m²), and
    `snr_threshold_db` or `coverage_radius`; all four can be read afterwards.
    """

    dim: int
    objective: str
    mean_users: float
    half_width: float
    altitude: float
    tx_power_dbm: float
    noise_dbm: float
    reference_gain_db: float
    snr_threshold_db: float
    channel: str | Channel = field(compare=False)
    rician_k_db: float | None
    _model: Model = field(init=False, repr=False)
    _given_radius: float | None = field(init=False, repr=False, compare=False)

    def __init__(
        self,
        dim: int = 2,
        *,
        objective: str = "throughput",
        mean_users: float | None = None,
        density: float | None = None,
        half_width: float = 1000.0,
        altitude: float = 100.0,
        tx_power_dbm: float = 10.0,
        noise_dbm: float = -110.0,
        reference_gain_db: float = -47.0,
        snr_threshold_db: float | None = None,
        coverage_radius: float | None = None,
        channel: str | Channel = "free-space",
        rician_k_db: float | None = None,
        **unknown: Any,
    ) -> None:
        known_keywords(unknown, KEYWORDS)
        if rician_k_db is not None:
            rician_k_db = number("rician_k_db", rician_k_db, -300, 300, "dB")
        vars(self).update(
            dim=one_of("dim", dim, (1, 2)),
            objective=one_of("objective", objective, ("throughput", "success")),
            half_width=number("half_width", half_width, 1e-3, 1e7, "m"),
            altitude=number("altitude", altitude, 1e-3, 1e7, "m"),
            tx_power_dbm=number("tx_power_dbm", tx_power_dbm, -300, 300, "dBm"),
            noise_dbm=number("noise_dbm", noise_dbm, -300, 300, "dBm"),
            reference_gain_db=number("reference_gain_db", reference_gain_db, -300, 300, "dB"),
            channel=channel,
            rician_k_db=rician_k_db,
            _model=resolve(channel),
        )
        self._set_load(mean_users, density)
        self._set_threshold(snr_threshold_db, coverage_radius)

    def _set_load(self, mean_users: float | None, density: float | None) -> None:
        if density is None:
            mean_users = 4.0 if mean_users is None else mean_users
            load = number("mean_users", mean_users, MIN_MEAN_USERS, MAX_MEAN_USERS)
        elif mean_users is None:
            area = (2 * self.half_width) ** self.dim
            unit = "users per " + ("m" if self.dim == 1 else "m²")
            load = area * number(
                "density", density, MIN_MEAN_USERS / area, MAX_MEAN_USERS / area, unit
            )
        else:
            raise InputError("give mean_users or density, not both")
        vars(self)["mean_users"] = load

    def _set_threshold(self, threshold_db: float | None, radius: float | None) -> None:
        if radius is None:
            threshold_db = DEFAULT_THRESHOLD_DB if threshold_db is None else threshold_db
            threshold_db = number("snr_threshold_db", threshold_db, -1500, 1500, "dB")
            threshold = 10 ** (threshold_db / 10)
        elif threshold_db is None:
            radius = number("coverage_radius", radius, 0, 1e8, "m", above=True)
            threshold = float(self.snr(np.array(radius)))
            if threshold == 0:
                raise InputError(f"coverage_radius={radius:g} is where the channel's gain is 0")
            threshold_db = 10 * math.log10(threshold)
        else:
            raise InputError("give snr_threshold_db or coverage_radius, not both")
        vars(self).update(snr_threshold_db=threshold_db, threshold=threshold, _given_radius=radius)

        best = float(self.snr(self._scan).max())
        met = best >= threshold
        if not met and best > 0 and self.fading is not None:
            met = bool(self.fading.exceeds(np.array(threshold / best)) > 1e-9)
        # A throughput task that left the threshold alone may fly as high as it likes.
        if not met and (self.objective == "success" or threshold_db != DEFAULT_THRESHOLD_DB):
            best_db = 10 * math.log10(best) if best > 0 else -math.inf
            raise UnreachableThresholdError(
                f"no user can meet the threshold snr_threshold_db={threshold_db:g}: the best mean "
                f"SNR at altitude={self.altitude:g} is {best_db:.1f} dB"
            )

    @property
    def density(self) -> float:
        """λ, users per m or per m²."""
        return self.mean_users / (2 * self.half_width) ** self.dim

    @property
    def coverage_radius(self) -> float:
        """ρ as given, or else the farthest distance at which the mean SNR meets the threshold."""
        if self._given_radius is not None:
            return self._given_radius
        return self.coverage_edges[-1] if self.coverage_edges else 0.0

    @property
    def sectors(self) -> int:
        return 2 * self.dim

    @property
    def diameter(self) -> float:
        """The farthest that a user can be from the UAV, horizontally."""
        return 2 * self.half_width * math.sqrt(self.dim)

    @cached_property
    def reference_snr(self) -> float:
        """The paper's a: the SNR at 1 m in free space, linear."""
        return 10 ** ((self.tx_power_dbm + self.reference_gain_db - self.noise_dbm) / 10)

    @cached_property
    def threshold(self) -> float:
        """`snr_threshold_db`, linear."""
        return 10 ** (self.snr_threshold_db / 10)

    @cached_property
    def fading(self) -> Rician | None:
        return None if self.rician_k_db is None else Rician(10 ** (self.rician_k_db / 10))

    def snr(self, distance: Array) -> Array:
        """Mean SNR, linear, of a user at a horizontal distance from the UAV."""
        return self._snr_at_squared(distance * distance)

    def _snr_at_squared(self, squared: Array) -> Array:
        return self._model.snr(self.reference_snr, squared, self.altitude)

    @cached_property
    def coverage_edges(self) -> tuple[float, ...]:
        """Distances at which the mean SNR crosses the threshold, nearest first.

        The last one ends coverage, the one before it starts coverage, and so on. There is more
        than one only on a user's channel whose gain does not fall with distance.
        """
        radii = self._scan
        covered = self.snr(radii) >= self.threshold
        crossings = np.flatnonzero(covered[:-1] != covered[1:])
        near, far = radii[crossings], radii[crossings + 1]
        for _ in range(60 if len(crossings) else 0):  # bisection, so that SciPy loads only on need
            middle = (near + far) / 2
            beyond = (self.snr(middle) >= self.threshold) == covered[crossings]
            near, far = np.where(beyond, middle, near), np.where(beyond, far, middle)
        return (*near.tolist(), *([float(radii[-1])] if covered[-1] else []))

    @property
    def _scan(self) -> Array:
        """Distances from 0 to the end of coverage, finest beneath the UAV."""
        far = self.diameter
        if not isinstance(self._model, Checked):  # a user's gain need not exist outside the cell
            far = max(far, 1.01 * math.sqrt(self.reference_snr / self.threshold))
        return self.altitude * np.sinh(np.linspace(0, math.asinh(far / self.altitude), 2048))

    def keywords(self) -> dict[str, Any]:
        """Keywords that rebuild this scenario, given `dim`."""
        threshold = "coverage_radius" if self._given_radius is None else "snr_threshold_db"
        return {k: getattr(self, k) for k in KEYWORDS if k not in ("density", threshold)}

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some keywords changed."""
        return Scenario(**override({"dim": self.dim, **self.keywords()}, changes))
