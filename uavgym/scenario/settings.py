"""The Scenario: every setting of the paper's task, checked once and then frozen."""

import copy
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from uavgym._errors import InputError, known_keywords, number, one_of
from uavgym.scenario.antenna import GroundStations
from uavgym.scenario.channel import Channel, Checked, FreeSpace, Height, Model, OwnLinks, resolve
from uavgym.scenario.fading import Rician
from uavgym.scenario.geometry import Array
from uavgym.scenario.keywords import (
    DEFAULTS,
    MAX_MEAN_USERS,
    MIN_MEAN_USERS,
    checked,
    names_in,
    override,
    read,
)
from uavgym.scenario.objectives import PAPER_OBJECTIVES, Objective, objective_of

KEYWORDS = names_in("Cell and users", "Radio")
_LIGHT_SPEED = 299_792_458.0  # m/s
_Kind = TypeVar("_Kind", bound="Scenario")


class UnreachableThresholdError(InputError):
    """No user could succeed, wherever the UAV flew."""


class _Unsaid(float):
    """A default that another keyword may replace, told apart from the same number given."""


_NOISE, _GAIN = _Unsaid(DEFAULTS["noise_dbm"]), _Unsaid(DEFAULTS["reference_gain_db"])


@dataclass(frozen=True, init=False)
class Scenario:
    """One cell, its users and its radio, checked and then frozen. The defaults are the paper's.

    The functions of `uavgym.theory` take one, and `env.unwrapped.scenario` is an env's.

    Args:
        dim: 1 for users on a line, or 2 for a square.
        objective: `"throughput"` or `"success"`.
        mean_users: The mean number of users in the cell, μ. The default is 4.
        density: Users per metre or per square metre, λ, in place of `mean_users`.
        half_width: Half the cell's width, R, in metres.
        altitude: The UAV's height, h, in metres.
        tx_power_dbm: The transmit power, in dBm.
        noise_dbm: The noise power, in dBm. By default it follows `bandwidth_mhz`.
        reference_gain_db: The channel's gain at 1 m, in dB.
        snr_threshold_db: The SNR that counts as a success, in dB. The default is 17.
        coverage_radius: The reach of success in metres, ρ, in place of `snr_threshold_db`.
        channel: The name of a preset, or a `Channel`.
        rician_k_db: The K factor of Rician fading, in dB. There is no fading without it.
        carrier_ghz: A frequency, whose free-space gain at 1 m replaces `reference_gain_db`.
        bandwidth_mhz: The width of the band, in MHz.

    Raises:
        InputError: If a keyword is unknown or out of range, or no user could ever succeed.
    """

    dim: int
    objective: Any  # a name, or in 3D a function
    mean_users: float
    half_width: float
    altitude: float
    tx_power_dbm: float
    noise_dbm: float
    reference_gain_db: float
    snr_threshold_db: float
    channel: str | Channel = field(compare=False)
    rician_k_db: float | None
    bandwidth_mhz: float
    carrier_ghz: float | None = field(compare=False)
    model: Model = field(init=False, repr=False)  # what `channel` names
    utility: Objective = field(init=False, repr=False, compare=False)  # what `objective` names
    _given: dict[str, Any] = field(init=False, repr=False, compare=False)
    ground_stations: GroundStations = field(default=(), init=False, repr=False)  # only 3D has any
    _in_3d: ClassVar[bool] = False

    def __init__(
        self,
        dim: int = 2,
        *,
        objective: str = DEFAULTS["objective"],
        mean_users: float | None = None,
        density: float | None = None,
        half_width: float = DEFAULTS["half_width"],
        altitude: float = DEFAULTS["altitude"],
        tx_power_dbm: float = DEFAULTS["tx_power_dbm"],
        noise_dbm: float = _NOISE,
        reference_gain_db: float = _GAIN,
        snr_threshold_db: float | None = None,
        coverage_radius: float | None = None,
        channel: str | Channel = DEFAULTS["channel"],
        rician_k_db: float | None = None,
        carrier_ghz: float | None = None,
        bandwidth_mhz: float = DEFAULTS["bandwidth_mhz"],
        **unknown: Any,
    ) -> None:
        arguments = locals()
        known_keywords(unknown, KEYWORDS)
        if callable(objective):
            raise InputError("an objective of your own needs UAVDeploy3D-v0 or UAVFlight3D-v0")
        one_of("objective", objective, PAPER_OBJECTIVES)
        self._set(dim, {name: arguments[name] for name in KEYWORDS}, checked("altitude", altitude))
        self.require_reachable(float(self.snr(self._scan).max()), f"at altitude={self.altitude:g}")

    def _set(self, dim: int, keywords: dict[str, Any], altitude: float | None) -> None:
        plain = ("half_width", "tx_power_dbm", "rician_k_db", "bandwidth_mhz")
        given = {k: v for k, v in keywords.items() if not isinstance(v, _Unsaid | None)}
        channel = keywords.get("channel", DEFAULTS["channel"])
        objective = keywords.get("objective", DEFAULTS["objective"])
        utility = objective_of(objective)
        vars(self).update(
            read(keywords, *plain, "carrier_ghz"),
            dim=one_of("dim", dim, (1, 2)),
            altitude=altitude,
            channel=channel,
            model=resolve(channel, self._in_3d),
            objective=objective if utility.function else utility.name,
            utility=utility,
            _given=given,
        )
        for pair in (
            ("mean_users", "density"),
            ("snr_threshold_db", "coverage_radius"),
            ("reference_gain_db", "carrier_ghz"),
        ):
            if given.keys() >= set(pair):
                raise InputError(f"give {pair[0]} or {pair[1]}, not both")
        self._set_link_budget()
        self._set_load()
        self._set_threshold()

    def _set_link_budget(self) -> None:
        noise = _NOISE + 10 * math.log10(self.bandwidth_mhz)  # -170 dBm/Hz
        gain: float = _GAIN
        if self.carrier_ghz is not None:  # Friis's law at 1 m
            gain = 20 * math.log10(_LIGHT_SPEED / (4 * math.pi * self.carrier_ghz * 1e9))
        derived = {"noise_dbm": noise, "reference_gain_db": gain}
        vars(self).update(read(derived | self._given, *derived))

    def _set_load(self) -> None:
        if "density" not in self._given:
            vars(self).update(read(self._given, "mean_users"))
            return
        area = (2 * self.half_width) ** self.dim
        unit = "users per " + ("m" if self.dim == 1 else "m²")
        span = MIN_MEAN_USERS / area, MAX_MEAN_USERS / area
        vars(self)["mean_users"] = area * number("density", self._given["density"], *span, unit)

    def _set_threshold(self) -> None:
        if "coverage_radius" not in self._given:
            vars(self).update(read(self._given, "snr_threshold_db"))
            return
        radius = self.coverage_radius
        threshold = float(self.snr(np.array(radius)))
        if threshold == 0:
            raise InputError(f"coverage_radius={radius:g} is where the channel's gain is 0")
        vars(self).update(snr_threshold_db=10 * math.log10(threshold), threshold=threshold)

    def require_reachable(self, best: float, where: str) -> None:
        """Refuse a threshold that the `best` mean SNR, found `where`, cannot meet."""
        met = best >= self.threshold
        if not met and best > 0 and self.fading is not None:
            met = bool(self.fading.exceeds(np.array(self.threshold / best)) > 1e-9)
        # A task that is not paid for success and left the threshold alone may fly at any height.
        moved = self.snr_threshold_db != DEFAULTS["snr_threshold_db"]
        if not met and (self.utility.counts_successes or moved):
            best_db = 10 * math.log10(best) if best > 0 else -math.inf
            raise UnreachableThresholdError(
                f"no user can meet the threshold snr_threshold_db={self.snr_threshold_db:g}: the "
                f"best mean SNR {where} is {best_db:.1f} dB"
            )

    @property
    def density(self) -> float:
        """λ, users per m or per m²."""
        return self.mean_users / (2 * self.half_width) ** self.dim

    @property
    def coverage_radius(self) -> float:
        """ρ as given, or else the farthest distance at which the mean SNR meets the threshold."""
        if "coverage_radius" in self._given:
            return checked("coverage_radius", self._given["coverage_radius"])
        return self.coverage_edges[-1] if self.coverage_edges else 0.0

    @property
    def sectors(self) -> int:
        """How many sectors the cell has: two in 1D, and four in 2D."""
        return 2 * self.dim

    @property
    def diameter(self) -> float:
        """The farthest that a user can be from the UAV, horizontally, in metres."""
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
        """The mean SNR of users at horizontal distances from the UAV.

        Args:
            distance: An array of metres.

        Returns:
            Linear SNRs, in the same shape.
        """
        return self.snr_at_squared(distance * distance)

    @property
    def fixed_altitude(self) -> float:
        """`altitude`, which a 3D scenario may not have."""
        if self.altitude is None:
            raise InputError("the paper's formulas hold at one altitude: give altitude to fix it")
        return self.altitude

    def snr_at_squared(self, squared: Array) -> Array:
        return self.radial_snr(squared, self.fixed_altitude)

    @property
    def is_radial(self) -> bool:
        """Whether the channel's gain depends on distance and altitude alone."""
        return not isinstance(self.model, OwnLinks)

    @property
    def is_free_space(self) -> bool:
        """Whether a link is the paper's, but for any fading."""
        return type(self.model) is FreeSpace

    def radial_snr(self, squared: Array, altitude: Height) -> Array:
        """Mean SNR over open ground, at squared horizontal distances from a UAV."""
        snr = self.model.snr(self.reference_snr, squared, altitude)
        return self.with_beam(snr, squared, altitude)

    def with_beam(self, snr: Array, squared: Array, altitude: Height) -> Array:
        """The paper's antenna has the same gain in all directions."""
        return snr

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
        if not isinstance(self.model, Checked):  # a user's gain need not exist outside the cell
            far = max(far, 1.01 * math.sqrt(self.reference_snr / self.threshold))
        altitude = self.fixed_altitude
        return altitude * np.sinh(np.linspace(0, math.asinh(far / altitude), 2048))

    def keywords(self) -> dict[str, Any]:
        """Keywords that rebuild this scenario, given `dim`."""
        left_out = {
            "density",
            "snr_threshold_db" if "coverage_radius" in self._given else "coverage_radius",
            "carrier_ghz" if self.carrier_ghz is None else "reference_gain_db",
            # Stored runs are matched by their keywords, and older ones lack this one.
            "bandwidth_mhz" if self.bandwidth_mhz == DEFAULTS["bandwidth_mhz"] else "",
        }
        return {name: getattr(self, name) for name in KEYWORDS if name not in left_out}

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some keywords changed. What was derived, not given, is derived again.

        Args:
            **changes: Any of the keywords that `Scenario` takes.

        Returns:
            The new scenario.
        """
        return type(self)(**override({"dim": self.dim, **self._given}, changes))


def has_own_parts(scenario: Scenario) -> bool:
    """Whether its channel or its objective is a user's code."""
    return not isinstance(scenario.channel, str) or scenario.utility.function is not None


def at_unit_load(scenario: _Kind) -> _Kind:
    """The same cell and radio with μ = 1: the key of a table that serves every load.

    `replace` would wrap a user's channel anew, and so give a key that equals no other.
    """
    twin = copy.copy(scenario)
    vars(twin).update(mean_users=1.0, _given=override(scenario._given, {"mean_users": 1.0}))
    return twin
