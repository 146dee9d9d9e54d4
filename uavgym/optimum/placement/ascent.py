"""The search over open ground: climb from many starts, and spend the most on the best of them.

A team is held as (3, uavs, rows, teams): x and y in half-widths, and z from 0 to 1 on a
logarithmic scale of altitude.
"""

import math
from functools import cached_property

import numpy as np

from uavgym.optimum.placement.batches import Batch, parts
from uavgym.optimum.placement.ground import Ground
from uavgym.optimum.placement.surrogate import Surrogate, log_snr
from uavgym.optimum.placement.targets import cluster
from uavgym.scenario import Scenario3D
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio

_RADII, _HEIGHTS = 1024, 128  # of the table of log SNRs
_PER_HALF_WIDTH = (_RADII - 1) / math.sqrt(8)
_LINKS = 2**16  # at once
_LOW = np.array([-1, -1, 0], np.float32)[:, None, None]
DENSITIES = (128, 340, 1400)  # nodes in the cell, at each stage


class Ascent:
    def __init__(
        self, team: CellRadio, scenario: Scenario3D, ground: Ground, effort: float
    ) -> None:
        self.team, self.scenario, self.ground, self.effort = team, scenario, ground, effort
        self._span = math.log(scenario.max_altitude / scenario.min_altitude)
        self._stages: dict[float, tuple[Array, Array, Surrogate]] = {}

    def metres(self, teams: Array) -> Array:
        """(rows, teams, uavs, 3)."""
        scenario, (x, y, z) = self.scenario, teams.astype(float).transpose(0, 2, 3, 1)
        heights = np.minimum(scenario.min_altitude * np.exp(z * self._span), scenario.max_altitude)
        heights[z == 1] = scenario.max_altitude
        return np.stack([x * scenario.half_width, y * scenario.half_width, heights], axis=-1)

    def search(self, batch: Batch, known: Array | None, kept: int = 1) -> Array:
        """The `kept` best teams for each row, in metres. `known` is a team worth starting from."""
        uavs, rng = self.team.uavs, np.random.default_rng(0)
        coarse, middle, fine = DENSITIES
        if batch.most > 16 * self.ground.grid.size:  # so even a crowd leaves little to gain
            fine *= 4
        finalists = max(kept, round(4 * math.sqrt(self.effort)))
        teams, values = self._climb(batch, self._starts(batch, rng), coarse, 8, 0.1)
        teams, values = _best_apart(teams, values, finalists)
        for _ in range(round(self.effort * rounds(uavs))):
            moved, gained = self._climb(batch, self._shaken(batch, teams, rng), coarse, 9, 0.08)
            pooled = np.concatenate([teams, moved], axis=-1), np.hstack([values, gained])
            teams, values = _best_apart(*pooled, finalists)
        if known is not None:
            shape = (3, uavs, len(batch), 1)
            teams = np.concatenate([teams, np.broadcast_to(self._scaled(known), shape)], axis=-1)
        teams, values = self._climb(batch, teams, middle, 12, 0.04)
        teams, _ = _best_apart(teams, values, max(kept, round(1.4 * math.sqrt(self.effort))))
        teams, values = self._climb(batch, teams, fine, round(14 * self.effort**0.5), 0.02)
        return self.metres(_best_apart(teams, values, kept)[0])

    def _scaled(self, team: Array) -> Array:
        z = np.log(team[:, 2] / self.scenario.min_altitude) / (self._span or 1)
        return np.array([*(team[:, :2].T / self.scenario.half_width), z], np.float32)[
            ..., None, None
        ]

    # Starts. The random numbers are the same for every row, whatever batch it comes in.

    def _starts(self, batch: Batch, rng: np.random.Generator) -> Array:
        """UAVs over users or over clusters of them, some of them parked out of the way."""
        uavs, count = self.team.uavs, round(self.effort * (8 if self.team.uavs == 1 else 18))
        teams = self._anywhere(batch, rng, (uavs, count))
        nodes = self._stage(max(DENSITIES[0], 8 * uavs))[0]
        clustered = np.arange(0, count, 2)
        if batch.slots < uavs:
            points = nodes.take(batch.squares, axis=2).reshape(2, -1, len(batch))
            users = np.tile(batch.users, (nodes.shape[1], 1))
        else:
            points, users = nodes.mean(axis=1).take(batch.squares, axis=1), batch.users
        teams[:2, ..., clustered] = cluster(points, users, teams[:2, ..., clustered], 2)[0]
        return self._park(teams, rng, rng.random((uavs, count)) < rng.random(count) ** 2 * 0.7)

    def _shaken(self, batch: Batch, teams: Array, rng: np.random.Generator) -> Array:
        """Copies of the best teams, each with a UAV or two put somewhere else."""
        uavs, count = self.team.uavs, 8
        parents = teams.take(np.minimum(rng.geometric(0.6, count), teams.shape[-1]) - 1, axis=-1)
        fresh = self._anywhere(batch, rng, (uavs, count))
        fresh = self._park(fresh, rng, rng.random((uavs, count)) < 0.2)
        moved = np.arange(uavs)[:, None] == (rng.integers(uavs) + np.arange(count)) % uavs
        moved |= rng.random((uavs, count)) < 0.3 / uavs
        return np.where(moved[:, None], fresh, parents)

    def _anywhere(self, batch: Batch, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        """UAVs near users picked at random, at any altitude."""
        nodes = self._stage(DENSITIES[1])[0]
        reached = batch.users.cumsum(axis=0)
        picks = rng.random(shape)[:, None, None] * reached[-1, :, None]
        slot = (reached[..., None] < picks).sum(axis=1)
        square = batch.squares[slot, np.arange(len(batch))[:, None]]
        xy = nodes[:, rng.integers(nodes.shape[1], size=shape)[:, None], square]
        xy = np.clip(xy + rng.normal(0, 0.03, (2, *shape))[:, :, None], -1, 1)
        z = np.clip(rng.uniform(-0.1, 1.1, shape), 0, 1)[:, None]
        return np.array([*xy, np.broadcast_to(z, square.shape)], np.float32)

    def _park(self, teams: Array, rng: np.random.Generator, which: Array) -> Array:
        """On a shared band, a UAV may do best by keeping quiet: low, and on the cell's edge."""
        if not self.team.shared or self.team.uavs == 1:
            return teams
        angle = rng.uniform(0, 2 * np.pi, which.shape)
        edge = np.clip([3 * np.cos(angle), 3 * np.sin(angle), 0 * angle], -1, 1)
        return np.where(which[:, None], edge[:, :, None].astype(np.float32), teams)

    # Climbing

    def _climb(
        self, batch: Batch, teams: Array, density: float, steps: int, stride: float
    ) -> tuple[Array, Array]:
        """The best point on each team's way up, and its value.

        Each coordinate has its own stride, which grows until its slope turns (Rprop).
        """
        nodes, weights, surrogate = self._stage(density)
        flat = teams.reshape(3, self.team.uavs, -1)
        best, values = np.empty_like(flat), np.empty(flat.shape[-1], np.float32)
        links = self.team.uavs * batch.slots * (len(weights) + 4)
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
                here, last = np.clip(here + way * strides, _LOW, 1), way * (agreed >= 0)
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
        logs, outward, upward = (table.take(entry, mode="clip") for table in self._tables)
        logs += upward * (level - np.rint(level))
        value, slopes = surrogate(logs, mass, batch, sloped=True)
        outward *= slopes
        east *= outward
        north *= outward
        upward *= slopes
        return value, np.array([part.sum(axis=(1, 2)) for part in (east, north, upward)])

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        """(heights, radii): the log SNR, its outward slope over the radius, and its upward one."""
        scenario, radii = self.scenario, np.arange(_RADII) / _PER_HALF_WIDTH
        squared = (radii * scenario.half_width) ** 2
        heights = np.geomspace(scenario.min_altitude, scenario.max_altitude, _HEIGHTS).tolist()
        snr = [scenario.model.snr(scenario.reference_snr, squared, h) for h in heights]
        logs = log_snr(np.array(snr))
        outward = np.gradient(logs, axis=1) / np.maximum(radii, radii[1]).astype(np.float32)
        return logs, outward, np.gradient(logs, axis=0)

    def _stage(self, density: float) -> tuple[Array, Array, Surrogate]:
        """(2, nodes, squares) places in half-widths, their weights, and a blur to suit."""
        if density not in self._stages:
            grid = self.ground.grid
            fewest = 1 if density < DENSITIES[-1] else 5
            nodes = self.ground.nodes(max(density / grid.size, fewest), seed=len(str(density)))
            places = nodes.places.swapaxes(1, 2) / grid.half_width
            spacing = 2 / math.sqrt(nodes.weights.size)
            fall = float(np.ptp(self._tables[0][_HEIGHTS // 2, : int(_PER_HALF_WIDTH)]))
            blur = min(max(fall, 0.01), 10) * spacing / 3.5
            self._stages[density] = (
                places.astype(np.float32, order="C"),
                nodes.weights.T.astype(np.float32, order="C"),
                Surrogate(self.team, blur),
            )
        return self._stages[density]


def rounds(uavs: int) -> int:
    """How often the best teams are shaken."""
    return uavs - 1


def _best_apart(teams: Array, values: Array, count: int) -> tuple[Array, Array]:
    """Each row's `count` best teams, best first, passing over near copies of a better one."""
    rows, rank, chosen = np.arange(len(values)), values.astype(float), []
    for _ in range(count):
        chosen.append(best := rank.argmax(axis=1))
        apart = np.zeros(values.shape, np.float32)
        for uav in teams[:, :, rows, best].swapaxes(0, 1):
            gaps = np.abs(teams - uav[:, None, :, None]).max(axis=0)
            np.maximum(apart, gaps.min(axis=0), out=apart)
        rank[apart < 0.15] -= 1e3
        rank[rows, best] = -np.inf
    picks = np.array(chosen).T
    return np.ascontiguousarray(teams[:, :, rows[:, None], picks]), values[rows[:, None], picks]
