"""What each panel holds. The ranges are chosen from the paper's text, not from its pictures."""

from collections.abc import Callable, Iterator
from functools import partial

from uavgym.reproduce import points
from uavgym.reproduce.points import Effort, Record
from uavgym.scenario import MAX_MEAN_USERS, Scenario

Jobs = Iterator[Callable[[], list[Record]]]

_CELLS = 21
_LOADS = [4 * 2 ** (k / 2) for k in range(-10, 7)]  # μ from 0.125 to 32
_SIMULATED_LOADS = _LOADS[::2]
_LEARNED_LOADS = _LOADS[2::4]


def _scenario(dim: int, radius: float | None = None, **load: float) -> Scenario:
    objective = "throughput" if radius is None else "success"
    return Scenario(dim).replace(objective=objective, coverage_radius=radius, **load)


def _limits(radius: float, effort: Effort) -> Jobs:
    for load in (1e-6, MAX_MEAN_USERS):
        yield partial(points.best_beta, _scenario(2, radius, mean_users=load))


def _loads_against_beta(fleet: bool, effort: Effort) -> Jobs:
    cells = _CELLS if fleet else 1
    for load in (1, 4, 10):
        yield partial(points.against_beta, _scenario(1, mean_users=load), effort, cells)


def _radii_against_beta(effort: Effort) -> Jobs:
    for radius in (300, 600, 900):
        yield partial(points.against_beta, _scenario(1, radius), effort)


def _beta_against_load(dim: int, fleet: bool, effort: Effort) -> Jobs:
    cells = _CELLS if fleet else 1
    for load in _LOADS:
        simulated = effort if load in _SIMULATED_LOADS else None
        yield partial(points.best_beta, _scenario(dim, mean_users=load), simulated, cells)


def _beta_against_radius(effort: Effort) -> Jobs:
    for density in (1e-8, 1e-6, 1e-5, 1e-4):
        for radius in range(10, 1501, 10):
            simulated = effort if radius in range(550, 1400, 100) else None
            yield partial(points.best_beta, _scenario(2, radius, density=density), simulated)


def _schemes(dim: int, radius: float | None, effort: Effort) -> Jobs:
    for load in _LOADS:
        scenario = _scenario(dim, radius, mean_users=load)
        yield partial(points.schemes, scenario, effort if load in _SIMULATED_LOADS else None)
        if effort.ppo_steps and load in _LEARNED_LOADS:
            yield partial(points.learned, scenario, effort)


PANELS: dict[int, list[tuple[str, Callable[[Effort], Jobs]]]] = {
    3: [(p, partial(_limits, r)) for p, r in {"a": 350, "b": 620, "c": 850, "d": 1150}.items()],
    4: [("a", partial(_loads_against_beta, False)), ("b", partial(_schemes, 1, None))],
    5: [("a", _radii_against_beta), *(("b", partial(_schemes, 1, r)) for r in (300, 600))],
    6: [("a", partial(_beta_against_load, 2, False)), ("b", partial(_schemes, 2, None))],
    7: [("a", _beta_against_radius), *(("b", partial(_schemes, 2, r)) for r in (300, 600))],
    8: [
        *(("a", partial(_beta_against_load, 1, fleet)) for fleet in (False, True)),
        ("b", partial(_loads_against_beta, True)),
    ],
}
