"""The Markov crowd of one flight, as both planners see it."""

from functools import cached_property
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.optimum.flight.filtering import HiddenCrowd
from uavgym.optimum.flight.hotspot_values import square_chances
from uavgym.optimum.flight.setting import FlightSetting
from uavgym.scenario.geometry import Array
from uavgym.world.hotspot import transitions
from uavgym.world.sensors import Grid
from uavgym.world.terrain import Raster

MAX_POINTS = 12_000  # that either planner takes


class HotspotModel:
    """What anyone who knows the env's laws can infer of the hotspot from the counts.

    Args:
        setting: A flight over the Markov crowd.
    """

    def __init__(self, setting: FlightSetting) -> None:
        assert setting.gathering is not None
        self.setting, self.gathering = setting, setting.gathering

    @cached_property
    def crowd(self) -> HiddenCrowd:
        """The hotspot's chain, and the law of the counts."""
        chances = square_chances(self.gathering, self.setting.grid)
        return HiddenCrowd(transitions(), chances, self.setting.scenario.mean_users)

    def spots(self, side: int) -> Array:
        """(2, n) metres where users may stand. On open ground, a raster of about `side` a side."""
        terrain, grid = self.gathering.terrain, self.setting.grid
        if isinstance(terrain, Raster):
            return terrain.spots
        return Grid(side // grid.side * grid.side, grid.half_width).centres.T * grid.half_width

    def places_now(self, counts: Array) -> Array:
        """(rows, places) where the hotspot is, to one who has seen only (rows, squares) counts."""
        crowd = self.crowd
        return crowd.places(crowd.update(crowd.start(len(counts)), counts))

    def observe(
        self, observations: Array, state: Any, episode_start: Any
    ) -> tuple[Array, Array, Array]:
        """Take one step of the filter, as a planner's `predict` does.

        Args:
            observations: (rows, size) all the counts, and then the UAVs' state.
            state: (rows, states) the beliefs after the last slot, or None at the start.
            episode_start: For each row, whether to forget its belief.

        Returns:
            The (rows, states) beliefs, the (rows, squares) counts and the (rows, uavs) points.

        Raises:
            InputError: If `state` or `episode_start` does not fit the observations.
        """
        crowd = self.crowd
        counts, points = self.setting.routes.read(observations, self.setting.grid.size)
        priors = crowd.start(len(counts))
        if state is not None:
            if np.shape(state) != priors.shape:
                raise InputError(
                    f"state must be what predict last returned for these {len(counts)} env(s), of "
                    f"shape {priors.shape}; got {np.shape(state)}"
                )
            fresh = np.ravel(False if episode_start is None else episode_start).astype(bool)
            if len(fresh) not in (1, len(counts)):
                raise InputError(f"episode_start has {len(fresh)} flags for {len(counts)} env(s)")
            priors = np.where(fresh[:, None], priors, crowd.predict(np.asarray(state)))
        return crowd.update(priors, counts), counts, points

    def too_many_points(self) -> str | None:
        """Why the lattice is too large to plan over, or None if it is not."""
        if (points := self.setting.hover.size) <= MAX_POINTS:
            return None
        return (
            f"the lattice has {points:,} hover points, and the planner's limit is {MAX_POINTS:,}: "
            "raise position_step or altitude_step"
        )
