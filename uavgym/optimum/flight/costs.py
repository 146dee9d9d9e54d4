"""What a benchmark of flight costs, in links: each is from one transmitter to one user."""

from uavgym._errors import InputError
from uavgym.optimum.flight.planner import TablePlanner
from uavgym.optimum.flight.sampled_planner import SampledPlanner
from uavgym.optimum.flight.setting import FlightSetting

MAX_BENCHMARK_LINKS = 20_000_000_000
_SCORING_LINKS = 1_600_000_000  # that the planner works out over a benchmark's default steps
_FEWEST_STEPS, _MOST_STEPS = 1000, 40_000
_SIMPLE_SLOTS = 10_000  # that the other baselines fly at the least, in tuning and in scoring


def affordable_steps(planner: SampledPlanner) -> int:
    """How many steps a benchmark scores by default, as a round number."""
    steps = int(float(f"{_SCORING_LINKS / planner.step_links:.1g}"))
    return min(max(steps, _FEWEST_STEPS), _MOST_STEPS)


def require_affordable(
    setting: FlightSetting, planner: TablePlanner | SampledPlanner | None
) -> None:
    """Refuse a benchmark whose shortest run is past `MAX_BENCHMARK_LINKS`.

    Raises:
        InputError: With the flags to lower.
    """
    users = setting.scenario.mean_users
    links = _SIMPLE_SLOTS * users * (setting.radio.transmitters + 1)
    if isinstance(planner, SampledPlanner):
        links += 2 * _FEWEST_STEPS * planner.step_links  # count-optimal costs about as much
    if links > MAX_BENCHMARK_LINKS:
        raise InputError(
            f"a benchmark of {setting.uavs} UAV(s) and {users:g} users in flight would work out "
            f"about {links:,.0f} links, and the limit is {MAX_BENCHMARK_LINKS:,}: lower "
            f"--mean-users{' or --uavs' if setting.uavs > 1 else ''}"
        )
