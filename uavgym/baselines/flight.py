"""The baselines of UAVFlight3D-v0. All but the planner choose targets, and fly toward them."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from uavgym._errors import InputError, number
from uavgym.actions import Codec
from uavgym.baselines.aims import Aim, ForCounts, Heading, OverClusters, best_now, hold, pace
from uavgym.baselines.guides import CrowdGuide, Guide, SearchGuide, TableGuide
from uavgym.baselines.practice import ROUNDING, Practice
from uavgym.baselines.rules import Rule, Rules
from uavgym.optimum.flight.formations import SAMPLED_VERSION
from uavgym.optimum.flight.hotspot_model import HotspotModel
from uavgym.optimum.flight.planner import PLANNER_VERSION, TablePlanner, fits_a_table
from uavgym.optimum.flight.sampled_planner import SampledPlanner
from uavgym.optimum.flight.setting import FlightSetting, NewPopulation
from uavgym.optimum.placement import (
    REFERENCE_VERSION,
    Ground,
    Heuristic,
    Scattered,
    even_ground,
    trace_ground,
)
from uavgym.optimum.placement.placers import Placers
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.traces import Trace
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints
from uavgym.world.populations import Draw
from uavgym.world.users import batch_cells

_SAMPLED_USERS = 2**14  # for the long-run law of a source of the user's own
_RASTER, _COARSE_RASTER = 96, 32  # cells a side for the Markov crowd's; the second past a limit
_LEVEL_MOVES = slice(1, 5)


class FlightRules(Rules):
    """One method for each baseline.

    Args:
        codec: Turns moves into actions.
        setting: The flight.
        draw: Gives independent slots of the env's users.
        population: Gives those users as they move from slot to slot.

    Attributes:
        known_best: The planner, if the users are the Markov crowd. It may be past its limit.
    """

    def __init__(
        self, codec: Codec, setting: FlightSetting, draw: Draw, population: NewPopulation
    ) -> None:
        super().__init__(codec)
        self.setting, self._draw, self._population = setting, draw, population
        self.known_best: TablePlanner | SampledPlanner | None = None
        if setting.gathering is not None:
            kind = TablePlanner if fits_a_table(setting) else SampledPlanner
            self.known_best = kind(HotspotModel(setting))

    def center(self) -> Rule:
        return self._holding(self.setting.hover.central(self.setting.uavs))

    def best_fixed(self) -> Heading:
        return self._holding(self._guide.best_fixed())

    def fixed_moves(self, counts: Array, points: Array) -> Array:
        """best-fixed's (rows, uavs) moves from (rows, uavs) hover points."""
        return self.best_fixed().moves(counts, points)

    def pacing(self) -> Rule:
        """Between best-fixed's points and the best that are one level move from them."""
        home = self._guide.best_fixed()
        away = home.copy()
        for uav, point in enumerate(home):
            beside = np.setdiff1d(self.setting.airspace.leads_to[point, _LEVEL_MOVES], [home, away])
            if len(beside):
                teams = np.tile(away, (len(beside), 1))
                teams[:, uav] = beside
                worth = self._guide.in_the_long_run(np.zeros_like(beside), teams)
                away = teams[first_best(worth, ROUNDING)]
        return self._heading(partial(pace, home, away, self._guide))

    def majority_vote(self, beta: float | None = None) -> Rule:
        tuned = self._tuned(True, None if beta is None else number("beta", beta, 0, 1))
        rule = self._heading(ForCounts(tuned, self._guide))
        rule.beta = tuned.beta
        return rule

    def k_means(self) -> Rule:
        return self._heading(ForCounts(self._tuned(False, 1.0), self._guide))

    def k_means_positions(self) -> OverClusters:
        return OverClusters(self.codec, self._guide, self._tuned(False, 1.0, on_positions=True))

    def count_optimal(self) -> Rule:
        return self._heading(self._by(self._unfitted_guide))

    def map_blind(self) -> Rule:
        """As in deployment, it believes in whichever of two open grounds pays better here."""
        setting, hover = self.setting, self.setting.hover
        if not hover.obstructed:
            raise InputError(
                "MapBlind ignores a map: make the env with buildings=... or radio_map=..."
            )
        sky = HoverPoints(setting.scenario, hover.position_step, hover.altitude_step, None)
        searches = enumerate(self._placers.blind)
        aims = [self._believing(f"blind {n}", search.radio, sky) for n, search in searches]

        def earnings() -> Array:
            practice = Practice(self._guide, self._population, effort=setting.uavs**-3)
            return np.array([practice.earned_by(aim) for aim in aims])

        return self._heading(aims[first_best(self._stored("blind", earnings), ROUNDING)])

    def clear_or_blocked(self) -> Rule:
        if (search := self._placers.clear_or_blocked) is None:
            raise InputError(
                "ClearOrBlocked plans by the buildings and is paid by the radio map: make the env "
                "with both radio_map=... and buildings=..."
            )
        return self._heading(self._believing("clear or blocked", search.radio, self.setting.hover))

    def fitted(self) -> Rule:
        if not isinstance(self._draw.source, Trace):
            raise InputError("Fitted is fitted to a trace: make the env with users=load_trace(...)")
        return self._heading(self._by(self._guide))

    def planner(self) -> TablePlanner | SampledPlanner:
        if why := self.why_no_planner():
            raise InputError(why)
        assert self.known_best is not None
        return self.known_best

    # What there is, and why not

    def why_no_planner(self) -> str | None:
        """A team's planner flies past its limit too, though it then looks only one slot ahead."""
        return None if self.known_best and self.setting.uavs > 1 else self.why_no_score()

    def why_no_score(self) -> str | None:
        if self.known_best is None:
            return "the planner filters the hotspot of crowd='markov', and knows no other users"
        return self.known_best.past_limit()

    def why_no_search(self) -> str | None:
        """Why the best placement for each slot's counts is refused, if it is."""
        return self._guide.too_costly()

    # What is known of the users

    @cached_property
    def _guide(self) -> Guide:
        planner = None if self.why_no_score() else self.known_best
        if isinstance(planner, SampledPlanner):
            return CrowdGuide(planner.formations)
        if planner is not None and self.setting.scenario.utility.is_sum:
            return TableGuide(planner, self._ground())
        return SearchGuide(self.setting, self._ground())

    @cached_property
    def _unfitted_guide(self) -> Guide:
        """As elsewhere, it is `fitted` that learns from the user's data."""
        setting = self.setting
        if self._draw.source is None:
            return self._guide
        return SearchGuide(setting, even_ground(setting.radio.terrain, setting.grid))

    def _ground(self) -> Ground:
        """Where users stand in the long run."""
        terrain, grid, source = self.setting.radio.terrain, self.setting.grid, self._draw.source
        if isinstance(source, Trace):
            return trace_ground(terrain, grid, source)
        if source is not None:
            cells = batch_cells(self.setting.scenario, _SAMPLED_USERS)
            users = self._draw(np.random.default_rng(0), cells)
            if len(users.owner):
                return Scattered(grid, users.coordinates, 1 / users.sizes[users.owner])
        if self.known_best is None:
            return even_ground(terrain, grid)
        model = self.known_best.model
        spots = model.spots(_COARSE_RASTER if self.why_no_score() else _RASTER)
        return Scattered(grid, spots, model.gathering.weights(spots).mean(axis=0))

    @cached_property
    def _placers(self) -> Placers:
        """Deployment's, for the simpler radios that they believe in."""
        setting = self.setting
        return Placers(setting.radio, setting.grid, setting.hover, True, self._draw, None)

    def _believing(self, name: str, radio: CellRadio, hover: HoverPoints) -> Aim:
        """count-optimal's aim, were the radio and the free points these."""
        setting = self.setting.believing(name, radio, hover)
        rules = FlightRules(self.codec, setting, self._draw, self._population)
        return self._by(rules._unfitted_guide)

    # Making rules

    def _heading(self, aim: Aim) -> Heading:
        return Heading(self.codec, self.setting, aim)

    def _by(self, guide: Guide) -> Aim:
        if why := guide.too_costly():
            raise InputError(why)
        return partial(best_now, guide, self.setting)

    def _holding(self, targets: Array) -> Heading:
        rule = self._heading(partial(hold, targets, self._guide))
        rule.position = self.setting.hover.points[targets]
        return rule

    @cached_property
    def _practice(self) -> Practice:
        return Practice(self._guide, self._population)

    def _tuned(self, votes: bool, beta: float | None, on_positions: bool = False) -> Heuristic:
        setting, levels = self.setting, self.setting.hover.levels
        start = 0.9 if beta is None else beta, float(levels[len(levels) // 2])
        untuned = Heuristic(setting.grid, setting.uavs, votes, *start)

        def tune() -> Array:
            return self._practice.tuned(untuned, beta is None, on_positions).settings()

        return untuned.with_settings(self._stored(f"tuned {votes} {beta} {on_positions}", tune))

    def _stored(self, name: str, compute: Callable[[], Array]) -> Array:
        versions = PLANNER_VERSION, SAMPLED_VERSION, REFERENCE_VERSION
        return self.setting.stored(f"{name} {versions}", lambda: {"it": compute()})["it"]
