"""What the networks read about a pair of zones. All of it comes from distances and one mass.

The shipped weights depend on every formula here, so none is borrowed from a shared module.
"""

import numpy as np

from benchmark.contract import Array
from benchmark.cores import side_by_side

PAIRS_AT_ONCE = 1 << 12
"""Rows are handled in blocks of about this many pairs, which stay in the processor's cache."""
SAME_PLACE = 1e-6
"""Kilometres. Points this close differ only by rounding."""
LENGTHS, MASSES = slice(0, 3), slice(3, 6)
"""The inputs that have a unit. Every other is a ratio."""


LARGE = 1000
"""Zones, from which on a region's rows take too long one by one."""
OF_THE_ORIGIN, OF_THE_DESTINATION = [1, 4], [2, 5]
"""Those of `Geography.columns` that one end decides alone."""


def blocks(rows: Array, zones: int) -> list[Array]:
    """The rows, a few at a time."""
    size = max(PAIRS_AT_ONCE // zones, 1) if zones < LARGE else 16
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def softened(mass: Array) -> Array:
    """The mass plus a twentieth of a typical zone's: airports and ports draw trips, too."""
    return mass + (np.median(mass[mass > 0]) / 20 if mass.any() else 1.0)


def spacings(distance: Array) -> Array:
    """Each row's mean distance to its nearest 1, 3 and 8 other places; 1 without any. n×3."""
    most = min(8, distance.shape[1])
    apart = np.where(distance > SAME_PLACE, distance, np.inf)
    nearest = np.sort(np.partition(apart, most - 1, axis=1)[:, :most], axis=1)
    found = np.isfinite(nearest)
    means = np.where(found, nearest, 0).cumsum(axis=1) / found.cumsum(axis=1).clip(min=1)
    return np.where(means > 0, means, 1.0)[:, np.minimum([0, 2, 7], most - 1)]


def radii(distance: Array) -> Array:
    """r_i: half the mean distance to the three nearest other places. n."""
    return spacings(distance)[:, 1] / 2


def no_further(distance: Array, mass: Array) -> tuple[Array, Array]:
    """The number and the mass of the zones k with d_ik ≤ d_ij. Both r×n."""
    order = np.argsort(distance, axis=1)
    ranked = np.take_along_axis(distance, order, axis=1)
    # Zones on a grid tie but for rounding, which must not decide who comes first.
    tied = ranked[:, 1:] <= ranked[:, :-1] * (1 + 1e-9)
    last = np.tile(np.arange(len(mass)), (len(distance), 1))
    last[:, :-1][tied] = len(mass)
    last = np.minimum.accumulate(last[:, ::-1], axis=1)[:, ::-1]
    np.put_along_axis(ends := np.empty_like(last), order, last, axis=1)
    return ends + 1, np.take_along_axis(mass[order].cumsum(axis=1), ends, axis=1)


class Geography:
    """One region, ready to describe any of its pairs."""

    def __init__(self, distance: Array, mass: Array) -> None:
        if distance.diagonal().any():
            distance = np.where(np.eye(len(mass), dtype=bool), 0.0, distance)
        self.distance, self.mass, self.everywhere = distance, softened(mass), np.arange(len(mass))
        parts = blocks(self.everywhere, len(mass))
        spacing = np.concatenate(side_by_side(lambda rows: spacings(distance[rows]), parts))
        self.radius = spacing[:, 1] / 2
        self.log_rank, self.log_passed = np.empty((2, *distance.shape), np.float32)

        def rank(rows: Array) -> None:
            found = np.log(no_further(distance[rows], self.mass))
            self.log_rank[rows], self.log_passed[rows] = found

        side_by_side(rank, parts)
        around = np.concatenate(side_by_side(self._surroundings, parts))
        self.log_mass, self.log_radius = np.log([self.mass, self.radius])
        self.log_remoteness = around[:, 0]
        regional = np.column_stack([self.log_mass, self.log_radius, around[:, :4]])
        shape = np.log(spacing[:, ::2] / spacing[:, 1:2])
        self.zones = np.column_stack(
            [regional - regional.mean(axis=0), shape, around[:, 4:]]
        ).astype(np.float32)

    def length(self, origins: Array, destinations: Array) -> Array:
        """e_ij = √(d_ij² + (r_i² + r_j²) / 2): a trip's length, which is r_i within a zone."""
        spread = (self.radius[origins] ** 2 + self.radius[destinations] ** 2) / 2
        return np.sqrt(self.distance[origins, destinations] ** 2 + spread)

    def law(self, origins: Array, destinations: Array) -> Array:
        """Gravity's log m_j − 2·log e_ij, which the networks correct."""
        return self.log_mass[destinations] - 2 * np.log(self.length(origins, destinations))

    def _surroundings(self, rows: Array) -> Array:
        """Logs of each zone's remoteness and of its access to mass and to zones; then its mass and
        radius against those of its near and wider surroundings, and its share of its access."""
        length = self.length(rows[:, None], self.everywhere)
        near = 1 / length
        access = [length @ self.mass / self.mass.sum(), near @ self.mass, near**2 @ self.mass]
        own = np.log([self.mass, self.radius]).T
        contrasts = [
            own[rows] - weights @ own / weights.sum(axis=1, keepdims=True)
            for weights in (np.square(near**2), near**2)
        ]
        kept = [self.mass[rows] / self.radius[rows] ** power / access[power] for power in (1, 2)]
        return np.column_stack([*np.log([*access, near.sum(axis=1)]), *contrasts, *np.log(kept)])

    def columns(self, origins: Array, destinations: Array) -> list[Array]:
        """The first inputs of r×1 origins with r×k (or k) destinations. Each broadcasts to r×k."""
        i, j = origins, destinations
        length, mass, radius = np.log(self.length(i, j)), self.log_mass, self.log_radius
        passed = self.log_passed[i, j]
        return [
            *(length, radius[i], radius[j]),
            *(passed, mass[i], mass[j]),
            i == j,
            length - radius[i],
            length - radius[j],
            length - self.log_remoteness[i],
            np.exp(-((self.distance[i, j] / (self.radius[i] + self.radius[j])) ** 2) / 2),
            self.log_rank[i, j],
            self.log_rank[j, i],
            passed - mass[i],
            self.log_passed[j, i] - mass[j],
            mass[j] - mass[i],
        ]

    def pairs(self, i: Array, j: Array) -> Array:
        """All inputs: the `columns`, then the origin's and the destination's `zones`. r×k×f."""
        columns, width = self.columns(i, j), self.zones.shape[1]
        inputs = np.empty((*columns[0].shape, len(columns) + 2 * width), np.float32)
        for at, column in enumerate(columns):
            inputs[..., at] = column
        inputs[..., -2 * width : -width], inputs[..., -width:] = self.zones[i], self.zones[j]
        return inputs
