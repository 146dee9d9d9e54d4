"""What a slot pays: the built-in objectives, and a reward function of the user's own."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from uavgym._errors import InputError
from uavgym.scenario.geometry import Array
from uavgym.scenario.own_code import OwnCode


@dataclass(frozen=True)
class Service:
    """What users got in n independent slots, each of which had the same k ≥ 1 users.

    A function given as `objective=` takes a `Service` and returns (n,) finite rewards. Each reward
    must follow from its own slot alone. The arrays are read-only. An empty slot pays 0, and the
    function is not called for it.

    Attributes:
        rates: (n, k) each user's rate, in Mbit/s.
        sinr: (n, k) each user's ratio of signal to interference and noise, linear.
        server: (n, k) the transmitter that each user joined: the UAVs are numbered from 0, and
            the ground stations come after them.
        users: (n, k, 2) the users' x and y, in metres from the centre of the cell.
        uavs: (n, uavs, 3) the UAVs' x, y and altitude, in metres.
        energy: (n,) the joules that all the UAVs spent in the slot; 0 where UAVs jump.
    """

    rates: Array
    sinr: Array
    server: Array
    users: Array
    uavs: Array
    energy: Array


@dataclass(frozen=True)
class Objective:
    """An objective, and the facts about it on which shortcuts may rely.

    A built-in one gives each user a value, and pools those values over the slot's users. The value
    is the user's spectral efficiency, unless `counts_successes` or `shares_band` says otherwise.
    Nothing is known of a user's `function`.
    """

    name: str
    unit: str
    pooling: Literal["mean", "geometric", "least"] | None
    counts_successes: bool = False  # the value is 1 if the SINR meets the threshold, and else 0
    shares_band: bool = False  # the value is a rate, on an equal share of the server's band
    function: OwnCode | None = field(default=None, repr=False)  # of a Service's fields

    @property
    def is_sum(self) -> bool:
        """Whether the reward is a plain mean over the users."""
        return self.pooling == "mean"

    @property
    def is_link_mean(self) -> bool:
        """Whether it is a mean of what each link gives by itself, as the paper's two are."""
        return self.is_sum and not self.shares_band


THROUGHPUT = Objective("throughput", "bit/s/Hz", "mean")
SUCCESS = Objective("success", "share of users", "mean", counts_successes=True)
RATE = Objective("rate", "Mbit/s", "mean", shares_band=True)
FAIRNESS = Objective("fairness", "Mbit/s", "geometric", shares_band=True)
MIN_RATE = Objective("min-rate", "Mbit/s", "least", shares_band=True)

BUILT_IN = {each.name: each for each in (THROUGHPUT, SUCCESS, RATE, FAIRNESS, MIN_RATE)}
PAPER_OBJECTIVES = (THROUGHPUT.name, SUCCESS.name)
_SERVICE_HINT = (
    "A Service has rates, sinr and server of shape (slots, users), so reduce them with axis=-1; "
    "help(uavgym.Service) lists its other fields"
)
_OWN_UNIT = "reward"


def objective_of(given: Any) -> Objective:
    """The part behind the `objective` keyword."""
    if isinstance(given, str) and given in BUILT_IN:
        return BUILT_IN[given]
    if not callable(given):
        raise InputError(
            f"objective must be one of {', '.join(map(repr, BUILT_IN))}, or a function of a "
            f"uavgym.Service, got {given!r:.80}"
        )
    name = function_name(given)
    checked = OwnCode(f"the objective {name}", partial(_on_service, given), "slot", _SERVICE_HINT)
    return Objective(name, _OWN_UNIT, None, function=checked)


def function_name(function: Any) -> str:
    """What a saved agent or result records of a function."""
    inner = function.func if isinstance(function, partial) else function
    return str(getattr(inner, "__name__", type(inner).__name__))


def name_of(described: Any) -> str:
    """The name of the objective in a task's description, as results and agents store it."""
    return str(described["function"] if isinstance(described, dict) else described)


def unit_of(described: Any) -> str:
    """The unit of the objective in a task's description."""
    return _OWN_UNIT if isinstance(described, dict) else BUILT_IN[described].unit


def _on_service(function: Callable[[Service], object], *fields: Array) -> object:
    return function(Service(*fields))
