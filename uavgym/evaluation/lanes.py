"""A lane is one env's place in the schedule. It says which users that env meets next."""

from collections.abc import Callable, Iterator

import numpy as np

from uavgym.evaluation.episodes import ScheduledEpisode
from uavgym.evaluation.run_log import RunLog
from uavgym.scenario.geometry import Array
from uavgym.world.users import Users


class Lane:
    """All the lanes take their episodes from one iterator. After that they meet spare users."""

    def __init__(
        self, episodes: Iterator[ScheduledEpisode], spare: Callable[[], Users], log: RunLog
    ) -> None:
        self._episodes, self.spare, self._log = episodes, spare, log
        self.episode: ScheduledEpisode | None = None
        self.index = self.elapsed = self.resets = 0
        self.item = -1  # of the schedule that the next step is scored as; -1 for none
        self.users = spare()

    def restart(self) -> None:
        """The env has been reset."""
        raise NotImplementedError

    def advance(self) -> None:
        """The env has been stepped."""
        raise NotImplementedError

    def _deal(self) -> None:
        self._log.playing -= self.episode is not None
        self.episode, self.index = next(self._episodes, None), 0
        self._log.playing += self.episode is not None


class FlightLane(Lane):
    """A reset deals a whole flight, which is one item."""

    def restart(self) -> None:
        self._deal()
        self.elapsed = 0
        self._meet()

    def advance(self) -> None:
        self.elapsed += 1
        self.index += 1
        self._meet()

    def _meet(self) -> None:
        episode, index = self.episode, self.index
        self.item = episode.first if episode and index < episode.length else -1
        self.users = (
            episode.slots[index] if episode and index < len(episode.slots) else self.spare()
        )


class DeploymentLane(Lane):
    """Each step is an item. A plain loop never serves the users of an episode's last observation.

    At the time limit those are spare. Where an episode ends sooner, perhaps because of them, spare
    users take their turn, if the lane `redraws`. On a trace there are none to spare.
    """

    def __init__(
        self,
        episodes: Iterator[ScheduledEpisode],
        spare: Callable[[], Users],
        log: RunLog,
        time_limit: int | None,
        redraws: bool,
    ) -> None:
        super().__init__(episodes, spare, log)
        self._time_limit, self._redraws = time_limit, redraws
        self._replaced = False  # whether spare users stand in for the item's own

    def restart(self) -> None:
        if self.episode is None:
            self._deal()
        self._meet(self.elapsed not in (0, self._time_limit))
        self.elapsed = 0

    def advance(self) -> None:
        self._log.replaced += self._replaced
        self.elapsed += 1
        self.index += 1
        if self.episode is not None and self.index == self.episode.length:
            self._deal()
        self._meet(self.elapsed == self._time_limit)

    def _meet(self, spare: bool) -> None:
        if (episode := self.episode) is None:
            self.item, self._replaced, self.users = -1, False, self.spare()
        else:
            self.item, self._replaced = episode.first + self.index, spare and self._redraws
            self.users = self.spare() if self._replaced else episode.slots[self.index]


class LaneUsers:
    """The users of all the lanes, as a population. The simulator moves the lanes on."""

    def __init__(self, lanes: list[Lane], rows: int, rng: np.random.Generator) -> None:
        self.lanes, self.rows, self.rng = lanes, len(lanes) * rows, rng
        self._first_rows = np.arange(len(lanes)) * rows

    def users(self) -> Users:
        if len(self.lanes) == 1:
            return self.lanes[0].users
        parts = [lane.users for lane in self.lanes]
        users = Users.joined(parts, [part.owner for part in parts], self.rows)
        users.owner += self._first_rows.repeat([len(part.owner) for part in parts])
        return users

    def advance(self) -> None:
        pass

    def restart(self, rows: Array) -> None:
        pass
