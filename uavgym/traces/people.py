"""Whether the rows are tracks, and which column says whose.

One fact tells a track from a crowd: the next row of a track is nearer than a row from another
time. For a crowd, a station or a district, that is so half the time.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uavgym._arrays import Floats, Ints
from uavgym._errors import flag, quote
from uavgym.traces.cell import METRES_PER_DEGREE
from uavgym.traces.names import MOVER, PERSON, UNNAMED
from uavgym.traces.stamps import SECOND

Ids = NDArray[np.uint64]  # 0 is no id

_PROBES = 2000  # rows whose next row is looked at
_NEARER = 0.8  # the share of them that makes a track
_FIX_GAP = 900 * SECOND  # fixes come more often than this, and a bike's trips do not
_HARMLESS = 0.05  # a smaller share of rows that repeat an id in a slot needs no warning
_CROWDS = (8, 64, 512, 2048)  # how many tracks may be interleaved
_FLAG = flag("id_column")


@dataclass(frozen=True)
class IdCandidate:
    """A column, or the files of a folder, that may say who is moving."""

    label: str | int  # as `id_column` would name it
    kind: int  # what its name says: PERSON, MOVER or UNNAMED
    ids: Ids
    trusted: bool = True  # if not, it is only ever suggested
    is_file: bool = False


@dataclass(frozen=True)
class _Motion:
    """How the rows of each id follow one another."""

    count: int  # of ids
    follows: bool  # the next row is nearer than a far one
    frequent: bool
    regular: bool  # several ids at once each report at a steady rate
    stride: float  # mean log(1 + metres) to the next row; the true id's is least
    repeats: float  # share of rows whose id was already seen in the slot


def find_people(
    times: Floats, points: Floats, degrees: bool, slot_seconds: float, candidates: list[IdCandidate]
) -> tuple[IdCandidate | None, str | None]:
    """The candidate that plainly says who is moving, if one does, and what to tell the user."""
    rows = _TimedPoints(times, points, degrees, slot_seconds)
    judged = [(candidate, rows.motion(candidate.ids)) for candidate in candidates]
    alone = rows.motion(np.ones(len(times), dtype=np.uint64))
    tracks = [pair for pair in judged if _is_track(*pair, alone)]
    if tracks:
        best, motion = _plainest(tracks)
        if best.trusted:
            return in_use(best)
        cause = f"the rows look like tracks, with column {quote(best.label)} for the id"
        return None, _doubt(cause, best.label) if motion.repeats > _HARMLESS else None

    for candidate, motion in sorted(judged, key=lambda pair: (pair[0].kind, pair[1].stride)):
        named = candidate.kind != UNNAMED
        suspect = named or (motion.follows and not alone.follows)
        if candidate.trusted and suspect and motion.repeats > _HARMLESS:
            what = "each file" if candidate.is_file else f"column {quote(candidate.label)}"
            cause = f"{what} may say who is moving, but its rows are not plainly a track"
            return None, _doubt(cause, candidate.label)
    if alone.follows and alone.repeats > _HARMLESS:
        return None, _doubt("the rows look like one person's track", "file")
    if rows.in_turn() or any(rows.interleaved(crowd) for crowd in _CROWDS):
        return None, (
            "the rows look like tracks, but no column plainly says whose, so every row counts as "
            f"a user; pass {_FLAG} with the column of ids, or as 'none' if that is right"
        )
    return None, None


def in_use(candidate: IdCandidate) -> tuple[IdCandidate | None, str | None]:
    """The candidate, and the note that says it was taken."""
    what = f"each id in column {quote(candidate.label)}"
    if candidate.is_file:
        what = "each file, or subfolder of files that follow one another,"
    return candidate, (
        f"took {what} for one person, who counts once a slot; "
        f"to count every row, pass {_FLAG} as 'none'"
    )


def owners(names: list[str], files: Ints, times: Floats) -> Ids:
    """An id for each row, from its file. A subfolder's files that take turns are one person's."""
    spans = pd.Series(times).groupby(files).agg(["min", "max"]).sort_values("min")
    ids = np.arange(1, len(names) + 1, dtype=np.uint64)
    folders = np.array([name.rpartition("/")[0] for name in names])[spans.index]
    for folder, own in spans.groupby(folders):
        overlaps = own["min"].to_numpy()[1:] < own["max"].cummax().to_numpy()[:-1]
        if folder and overlaps.sum() <= 0.2 * len(overlaps):  # a track may have been saved twice
            ids[own.index] = ids[own.index[0]]
    return ids[files]


def _doubt(cause: str, label: str | int) -> str:
    return (
        f"{cause}, and every row counts as a user; to count a person once a slot, pass {_FLAG} "
        f"as {quote(label)}, or as 'none' if every row is a user"
    )


def _is_track(candidate: IdCandidate, motion: _Motion, alone: _Motion) -> bool:
    moves = motion.follows and (motion.frequent or motion.regular or candidate.is_file)
    if candidate.kind == UNNAMED:
        # Any column splits one person's track into tracks, but not into shorter steps.
        shorter = alone.stride - motion.stride
        return (moves and shorter > 0.2) or (motion.regular and motion.stride > 0 and shorter > 2)
    if candidate.kind == PERSON and motion.count > 10 and motion.repeats:
        return True  # people need not move, as check-ins show. Fewer may be kinds of user.
    return moves or (motion.regular and candidate.trusted)


def _plainest(tracks: list[tuple[IdCandidate, _Motion]]) -> tuple[IdCandidate, _Motion]:
    """The best named; then that with the shortest steps; then the driver and not each ride."""
    for kind in (PERSON, MOVER):
        if any(candidate.kind == kind and not candidate.is_file for candidate, _ in tracks):
            tracks = [pair for pair in tracks if pair[0].kind == kind or pair[0].is_file]
            break
    least = min(motion.stride for _, motion in tracks)
    tracks = [pair for pair in tracks if pair[1].stride <= least + 0.1]
    return min(tracks, key=lambda pair: (pair[1].count == 1, pair[0].kind, pair[1].count))


class _TimedPoints:
    def __init__(self, times: Floats, points: Floats, degrees: bool, slot_seconds: float) -> None:
        self.times, self.points, self.degrees = times, points, degrees
        self.slot = round(slot_seconds * SECOND)
        self.rng = np.random.default_rng(0)
        # Rows of one time are shuffled, or a file sorted by place would look like a track.
        self.order = np.argsort(times - times.min() + self.rng.random(len(times)) / 2)
        self.slots = times.astype(np.int64) // self.slot
        self.slot_count = 1 + np.count_nonzero(np.diff(self.slots[self.order]))

    def motion(self, ids: Ids) -> _Motion:
        rows = self.order[ids[self.order] != 0]
        rows = rows[np.argsort(ids[rows], kind="stable")]
        same = np.diff(ids[rows]) == 0
        starts = np.flatnonzero(np.r_[True, ~same])
        repeated = np.count_nonzero(same & (np.diff(self.slots[rows]) == 0))
        repeats = repeated / len(ids)
        steps = np.flatnonzero(same[:-1] & same[1:])
        if 5 * len(steps) < len(ids):  # the ids hardly recur
            return _Motion(len(starts), False, False, False, math.inf, repeats)

        at = self.rng.choice(steps, min(len(steps), _PROBES), replace=False)
        track = np.searchsorted(starts, at, side="right") - 1
        start, size = starts[track], np.diff(starts, append=len(rows))[track]
        far = rows[start + (at - start + self._far(size)) % size]
        here, then, after = rows[at], rows[at + 1], rows[at + 2]
        gap, next_gap = self.times[then] - self.times[here], self.times[after] - self.times[then]
        step = self._metres(here, then)
        new = (gap > 0) | (step > 0)  # not the same row again
        # Of random arrivals, one in eight comes after much the same gap as the one before.
        steady = (np.abs(next_gap - gap) < gap / 4).mean() >= 0.35 + len(gap) ** -0.5
        return _Motion(
            count=len(starts),
            follows=_mostly_less(step[new & (size > 3)], self._metres(here, far)[new & (size > 3)]),
            frequent=bool(np.median(gap) <= _FIX_GAP),
            regular=bool(steady and len(rows) - repeated > 1.2 * self.slot_count),
            stride=float(np.log1p(step).mean()),
            repeats=repeats,
        )

    def in_turn(self) -> bool:
        """Whether the file has one track after another, so that time starts again with each."""
        gaps = np.diff(self.times)
        breaks = min(gaps < 0, gaps > 0, key=np.count_nonzero)
        motion = self.motion(np.cumsum(np.r_[True, breaks], dtype=np.uint64))
        return motion.follows and motion.repeats > _HARMLESS

    def interleaved(self, crowd: int) -> bool:
        """Whether a row goes on, within a slot's time, in one of the next `crowd` rows."""
        count = len(self.order)
        if count < 4 * crowd:
            return False
        at = self.rng.choice(count - crowd, min(count - crowd, _PROBES // 5), replace=False)
        here, window = self.order[at, None], at[:, None] + np.arange(1, crowd + 1)
        soon = self.order[window]
        far = self.order[(window + self._far(np.full_like(here, count - crowd))) % count]
        gaps = self.times[soon] - self.times[here]
        steps = np.where(gaps > 0, self._metres(here, soon), np.inf)
        gap = np.take_along_axis(gaps, steps.argmin(axis=1)[:, None], axis=1)
        nearer = _mostly_less(steps.min(axis=1), self._metres(here, far).min(axis=1))
        return nearer and bool(np.median(gap) < min(self.slot, _FIX_GAP))

    def _far(self, sizes: Ints) -> Ints:
        """About half way round each track, but not just so, since a track may go in laps."""
        margin = np.minimum(sizes // 2, np.maximum(2, sizes // 3))
        return self.rng.integers(margin, sizes - margin, endpoint=True)

    def _metres(self, first: Ints, second: Ints) -> Floats:
        apart = self.points[second] - self.points[first]
        if self.degrees:
            apart[..., 1] *= np.cos(np.radians(self.points[first, 0]))
            apart *= METRES_PER_DEGREE
        return np.hypot(apart[..., 0], apart[..., 1])


def _mostly_less(near: Floats, far: Floats) -> bool:
    """A sign test: most of `near` are less, by over three standard errors of an even split.

    The larger pairs are tried alone too, since the rest may be the noise of a parked receiver.
    """
    wins = ((near < far) + (near == far) / 2)[np.argsort(np.maximum(near, far), kind="stable")]
    return any(
        len(part) and part.mean() >= _NEARER and (2 * part.mean() - 1) * len(part) ** 0.5 > 3.3
        for part in (wins, wins[len(wins) // 2 :])
    )
