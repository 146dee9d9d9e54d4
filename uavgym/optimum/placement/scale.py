"""The score of UAVDeploy3D-v0: 0 is the best fixed placement, and 1 the best for the counts."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from uavgym.optimum.placement import Placer
from uavgym.optimum.placement.controls import adjusted, controls
from uavgym.optimum.placement.laws import draw_counts, every_count
from uavgym.optimum.placement.placer import digest
from uavgym.optimum.placement.values import Valuer
from uavgym.optimum.scale import Judgement, Play, Scale, ScaleEnd, Trial
from uavgym.scenario.geometry import Array

_STREAM = 0x5C0E  # sets the score's count vectors apart from the users of any env or evaluation
_BLOCK = 128  # count vectors drawn at once
FEWEST_VECTORS, MOST_VECTORS = 512, 16_384
_CHECKED = 2048  # count vectors of a summed law on which scoring checks the ends
MAX_SUMMED = 150_000  # count vectors in an exact sum

Place = Callable[[Array], Array]


class DeployScale(Scale):
    """1 is the best of `placer`, and 0 the best fixed placement of `reachable`, which keeps to the
    env's actions. In a city, `blind` places UAVs as if there were no map.
    """

    def __init__(self, placer: Placer, reachable: Placer, blind: Place | None) -> None:
        self.placer, self._reachable, self._blind = placer, reachable, blind
        self.optimum = placer.optimum
        self.note = "score: 0 is best-fixed, 1 is " + (
            "the best that the counts allow."
            if self.optimum == "exact"
            else "the best placement that a search found for the counts, so a score may pass 1."
        )
        self.note += " It rests on expected rewards, so it may differ a little from the means."
        if placer.effort_share < 1:
            self.note += (
                f" At this size that search makes only 1/{1 / placer.effort_share:g} of its usual "
                "effort, so its 1 may be well short of the optimum."
            )
        self._sample: tuple[tuple[int, int], dict[str, Array]] | None = None

    def vectors(self, steps: int) -> int:
        """How many count vectors a sampled score rests on."""
        affordable = min(self.placer.affordable_rows, MOST_VECTORS)
        return _BLOCK * max(1, round(min(max(steps, FEWEST_VECTORS), affordable) / _BLOCK))

    @cached_property
    def _law(self) -> tuple[Array, Array] | None:
        if self.optimum != "exact":
            return None
        return every_count(self.placer.ground.shares, self.placer.scenario.mean_users, MAX_SUMMED)

    @cached_property
    def _valuer(self) -> Valuer:
        rugged = self.placer.hover is not None and self.placer.hover.obstructed
        return Valuer(self.placer.radio, self.placer.ground, 8000 if rugged else 2300, 32, seed=5)

    def values(self, counts: Array, positions: Array) -> Array:
        """On nodes that no search saw, where they are not exact."""
        return self.placer.values(counts, positions, self._valuer)

    def _reference(self, trial: Trial) -> dict[str, Array]:
        """Count vectors, the values of both ends of the scale on them, and the best placements."""
        placer, held = self.placer, self._reachable.best_fixed()
        which = (0, 0) if self._law else (trial.seed, self.vectors(trial.steps))
        if self._sample is not None and self._sample[0] == which:
            return self._sample[1]
        counts = self._law[0] if self._law else self._draw(*which)

        def search() -> dict[str, Array]:
            teams, fixed = placer.best(counts), self.values(counts, held)
            return {"teams": teams, "best": self.values(counts, teams), "fixed": fixed}

        sample = placer.stored(f"reference {digest(counts)} {digest(held)}", search)
        sample |= {"counts": counts}
        if not self._law:
            sample["controls"] = controls(placer, counts)
        sample["gain"] = np.array(self._mean(sample["best"] - sample["fixed"], sample))
        self._sample = which, sample
        return sample

    def _draw(self, seed: int, vectors: int) -> Array:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
        law = self.placer.ground.shares, self.placer.sizes
        return np.concatenate([draw_counts(rng, _BLOCK, *law) for _ in range(vectors // _BLOCK)])

    def _mean(self, values: Array, sample: dict[str, Array]) -> tuple[float, float]:
        """The expectation of a value that is known for each count vector, and its interval."""
        if self._law:
            return float(values @ self._law[1]), 0.0
        return adjusted(values, sample["controls"])

    def _gain(self, sample: dict[str, Array]) -> tuple[float, float] | None:
        """Of the count optimum over best-fixed; None if that cannot be told from 0."""
        gain, ci95 = sample["gain"].tolist()
        return (gain, ci95) if gain > max(3 * ci95, 1e-6 * abs(sample["fixed"].mean())) else None

    def _of_places(self, place: Place, sample: dict[str, Array]) -> Judgement:
        counts, positions = sample["counts"], place(sample["counts"])
        # An action is rounded to 32 bits, which should not move a baseline off its end.
        grain = 1e-6 * self.placer.scenario.half_width
        ends = self._reachable.best_fixed(), sample["teams"]
        at_fixed, at_best = (np.abs(positions - end).max(axis=(1, 2)) < grain for end in ends)
        values = np.where(at_fixed, sample["fixed"], sample["best"])
        if (elsewhere := ~(at_fixed | at_best)).any():
            values = np.where(
                elsewhere, self.values(counts * elsewhere[:, None], positions), values
            )
        expected, expected_ci95 = self._mean(values, sample)
        exact = expected if self._law else None
        if (known := self._gain(sample)) is None:
            return Judgement(exact)
        ahead, gains = values - sample["fixed"], sample["best"] - sample["fixed"]
        score = self._mean(ahead, sample)[0] / known[0]
        ci95 = self._mean(ahead - score * gains, sample)[1] / known[0]
        return Judgement(exact, score, None if self._law else ci95, expected, expected_ci95)

    def judge(self, play: Play, trial: Trial) -> Judgement:
        sample = self._reference(trial)
        if play.place is not None:
            return self._of_places(play.place, sample)
        if (known := self._gain(sample)) is None:
            return Judgement()
        ahead, (gain, gain_ci95) = play.samples - trial.baseline("best-fixed"), known
        score = float(ahead.mean()) / gain
        ci95 = stdtrit(len(ahead) - 1, 0.975) * ahead.std(ddof=1) / math.sqrt(len(ahead))
        return Judgement(None, score, math.hypot(ci95, score * gain_ci95) / gain)

    def ends(self, trial: Trial) -> list[ScaleEnd]:
        sample = self._reference(trial)
        rows = np.arange(len(sample["counts"]))
        if self._law:
            rows = np.random.default_rng(0).choice(rows, _CHECKED, p=self._law[1])
        counts, teams = sample["counts"][rows], sample["teams"][rows]
        held = np.broadcast_to(self._reachable.best_fixed(), teams.shape)
        ends = []
        for name, key, positions in ("best-fixed", "fixed", held), ("count-optimal", "best", teams):
            values = sample[key][rows]
            # Estimated values err by less than they vary from row to row.
            ci95 = 0.0 if self.optimum == "exact" else float(values.std()) / math.sqrt(len(rows))
            ends.append(ScaleEnd(name, float(values.mean()), ci95, counts, positions))
        return ends

    def bound(self, plays: list[Play], trial: Trial) -> tuple[float | None, str]:
        sample = self._reference(trial)
        if (known := self._gain(sample)) is None:
            return None, "No score: here the counts gain too little over best-fixed to measure."
        if self._blind is None:
            return None, ""
        blind = self._of_places(self._blind, sample)
        assert blind.score is not None
        worth, best = (1 - blind.score) * known[0], self._mean(sample["best"], sample)[0]
        return None, (
            f"Knowing the map is worth {worth:.3g} in {self.placer.scenario.utility.name}: "
            f"count-optimal expects {best:.4g}, and map-blind, which scores {blind.score:.2f}, "
            f"expects {best - worth:.4g}."
        )
