"""The shortcut for a built-in objective over open ground: climb the slopes of a surrogate.

It finds what `SampledSearch` would, about ten times as fast. It holds only where a link depends on
distance and altitude alone, every transmitter is a UAV, and the reward is a mean or a geometric
mean over the users.

A climb amplifies the last bit of any number. So these use only tables and arithmetic that every
processor rounds alike, and never a 32-bit exponential or logarithm.
"""

import math

import numpy as np

from uavgym.optimum.placement.batches import Batch, parts
from uavgym.optimum.placement.ground import Ground
from uavgym.optimum.placement.shortcuts.surrogate import LOG_RANGE, Surrogate
from uavgym.optimum.placement.starts import Box, Starts, best_apart, joined
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio

_RADII, _HEIGHTS = 1024, 128  # of the table of SNRs
_PER_HALF_WIDTH = (_RADII - 1) / math.sqrt(8)
_LINKS = 2**18  # at once
_COARSE, _MIDDLE, _FINE = 128, 340, 1400  # nodes in the cell, at each stage


class Ascent:
    """For `radio`, over users who stand on `ground`. `effort` scales its starts and steps."""

    def __init__(self, radio: CellRadio, ground: Ground, effort: float) -> None:
        scenario = radio.scenario
        self.radio, self.ground, self.effort, self._box = radio, ground, effort, Box(scenario)
        self._stages: dict[float, tuple[Array, Array, Surrogate]] = {}
        radii = np.arange(_RADII) / _PER_HALF_WIDTH
        squared = (radii * scenario.half_width) ** 2
        heights = np.geomspace(scenario.min_altitude, scenario.max_altitude, _HEIGHTS).tolist()
        snr = np.array([scenario.radial_snr(squared, altitude) for altitude in heights])
        snr = snr.clip(math.exp(-LOG_RANGE), math.exp(LOG_RANGE))
        upward, outward = np.gradient(np.log(snr))
        # By altitude and radius: the SNR, and its logarithm's slopes outward (over the radius) and
        # upward (for each entry).
        tables = snr, outward / np.maximum(radii, radii[1]), upward.clip(-1, 1)
        self._tables = [table.astype(np.float32) for table in tables]
        self._fall = float(np.ptp(np.log(snr[_HEIGHTS // 2, : int(_PER_HALF_WIDTH)])))

    @staticmethod
    def holds(radio: CellRadio) -> bool:
        """Whether every part of the model allows this shortcut."""
        pooling = radio.scenario.utility.pooling
        return (
            radio.radial and radio.transmitters == radio.uavs and pooling in ("mean", "geometric")
        )

    @staticmethod
    def links(uavs: int, slots: float, squares: int) -> float:
        """About how many links one search works out, if `slots` of the `squares` have users."""
        coarse, middle, fine = (max(nodes / squares, 1) + 4 for nodes in (_COARSE, _MIDDLE, _FINE))
        return uavs * slots * (72 * (uavs + 1) * coarse + 60 * middle + 14 * fine)

    def search(self, batch: Batch, known: Array | None, kept: int = 1) -> Array:
        """(rows, kept, uavs, 3) metres: each row's best teams. `known` is one to start from."""
        uavs, root = self.radio.uavs, math.sqrt(self.effort)
        # Even a crowd must leave little to gain.
        fine = 4 * _FINE if batch.most > 16 * self.ground.grid.size else _FINE
        starts, finalists = self._starts(batch), max(kept, round(4 * root))
        teams = starts.fresh(max(finalists, round(self.effort * (8 if uavs == 1 else 18))))
        teams, values = _best(*self._climb(batch, teams, _COARSE, 8, 0.1), finalists)
        for _ in range(round(self.effort * (uavs - 1))):
            moved, gained = self._climb(batch, starts.shaken(teams, 8), _COARSE, 9, 0.08)
            teams, values = _best(joined(teams, moved), np.hstack([values, gained]), finalists)
        if known is not None:
            teams = joined(teams, self._box.coordinates(known)[..., None, None])
        teams, values = self._climb(batch, teams, _MIDDLE, 12, 0.04)
        teams, _ = _best(teams, values, max(kept, round(1.4 * root)))
        teams, values = self._climb(batch, teams, fine, round(14 * root), 0.02)
        return self._box.metres(_best(teams, values, kept)[0].transpose(0, 2, 3, 1))

    def _starts(self, batch: Batch) -> Starts:
        nodes, weights, _ = self._stage(max(_COARSE, 8 * self.radio.uavs))
        places = nodes.take(batch.squares, axis=2).reshape(2, -1, len(batch))
        users = (weights.take(batch.squares, axis=1) * batch.users).reshape(-1, len(batch))
        return Starts(self.radio, places, users, np.random.default_rng(0))

    def _climb(
        self, batch: Batch, teams: Array, density: float, steps: int, stride: float
    ) -> tuple[Array, Array]:
        """The best point on each team's way up, and its value.

        Each coordinate has its own stride, which grows until its slope turns (Rprop).
        """
        nodes, weights, surrogate = self._stage(density)
        flat = teams.reshape(3, self.radio.uavs, -1)
        best, values = np.empty_like(flat), np.empty(flat.shape[-1], np.float32)
        links = self.radio.uavs * batch.slots * (len(weights) + 4)
        for part in parts(len(values), max(_LINKS / links, 16)):
            own, here = batch.take(part // teams.shape[-1]), flat.take(part, axis=-1)
            places = nodes.take(own.squares, axis=2).swapaxes(1, 2).copy()
            mass = weights.take(own.squares, axis=1).swapaxes(0, 1).copy()
            strides, last = np.full_like(here, stride), np.zeros_like(here)
            summit, height = here, np.full(len(part), -np.inf, np.float32)
            for _ in range(steps):
                value, slope = self._slopes(surrogate, own, places, mass, here)
                summit, height = np.where(value > height, here, summit), np.maximum(value, height)
                way = np.sign(slope)
                agreed = way * last
                strides *= np.where(agreed < 0, 0.5, 1 + 0.25 * agreed)
                np.minimum(strides, 0.2, out=strides)
                here, last = Box.clip(here + way * strides), way * (agreed >= 0)
            best[..., part], values[part] = summit, height
        return best.reshape(teams.shape), values.reshape(teams.shape[2:])

    def _slopes(
        self, surrogate: Surrogate, batch: Batch, places: Array, mass: Array, teams: Array
    ) -> tuple[Array, Array]:
        x, y, z = teams[:, :, None, None]
        east, north, level = x - places[0], y - places[1], z * (_HEIGHTS - 1)
        radius = east * east
        radius += north * north
        np.sqrt(radius, out=radius)
        radius *= _PER_HALF_WIDTH
        radius += np.rint(level) * _RADII + 0.5
        entry = radius.astype(np.intp)
        snr, outward, upward = (table.take(entry, mode="clip") for table in self._tables)
        between = np.multiply(upward, level - np.rint(level), out=radius)
        between += 1
        snr *= between
        value, slopes = surrogate(snr, mass, batch)
        outward *= slopes
        east *= outward
        north *= outward
        upward *= slopes
        return value, np.array([part.sum(axis=(1, 2)) for part in (east, north, upward)])

    def _stage(self, density: float) -> tuple[Array, Array, Surrogate]:
        """(2, nodes, squares) places in half-widths, their weights, and a blur to suit."""
        if density not in self._stages:
            grid = self.ground.grid
            fewest = 1 if density < _FINE else 5
            nodes = self.ground.nodes(max(density / grid.size, fewest), seed=len(str(density)))
            places = nodes.places.swapaxes(1, 2) / grid.half_width
            spacing = 2 / math.sqrt(nodes.weights.size)
            self._stages[density] = (
                places.astype(np.float32, order="C"),
                nodes.weights.T.astype(np.float32, order="C"),
                Surrogate(self.radio, min(max(self._fall, 0.01), 10) * spacing / 3.5),
            )
        return self._stages[density]


def _best(teams: Array, values: Array, count: int) -> tuple[Array, Array]:
    picks = best_apart(teams, values, count)
    return np.take_along_axis(teams, picks[None, None], -1), np.take_along_axis(values, picks, -1)
