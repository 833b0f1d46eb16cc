"""Intervals, paired comparisons and Holm's correction. `docs/reports.md` explains the methods."""

import functools
import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from benchmark.contract import Array

ROUNDING = 1e-7
"""Scores are stored to nine digits, so a relative difference below this is no difference."""


class Estimate(NamedTuple):
    """A mean and its 95% interval; NaN where there is none."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan


def seed_interval(values: Collection[float]) -> Estimate:
    """mean ± t(0.975, n − 1)·s / √n. A single run has no interval."""
    return average_interval([values])


def average_interval(samples: Sequence[Collection[float]]) -> Estimate:
    """The plain mean of several independent samples' means, with Welch's interval."""
    if not all(samples):
        return Estimate()
    means = [sum(sample) / len(sample) for sample in samples]
    mean = sum(means) / len(means)
    if min(map(len, samples)) < 2 or not math.isfinite(mean):
        return Estimate(mean)
    freedoms = [len(sample) - 1 for sample in samples]
    errors = [
        math.dist(list(sample), [middle] * len(sample)) / math.sqrt(len(sample) * freedom)
        for sample, middle, freedom in zip(samples, means, freedoms, strict=True)
    ]
    if (total := math.hypot(*errors)) <= ROUNDING * abs(mean):
        return Estimate(mean, mean, mean)
    freedom = 1 / sum((error / total) ** 4 / n for error, n in zip(errors, freedoms, strict=True))
    half = float(stdtrit(freedom, 0.975)) * total / len(samples)
    return Estimate(mean, mean - half, mean + half)


LEVEL = 0.05
RESAMPLES = 2000


class Contrast(NamedTuple):
    """Differences with their standard errors and degrees of freedom: arrays of one shape."""

    difference: Array
    error: Array
    """NaN where there is too little to estimate it from."""
    freedom: Array

    def at(self, *index: int) -> "Contrast":
        return Contrast(*(part[index] for part in self))

    def p_value(self) -> Array:
        """Two-sided, from Student's t."""
        with np.errstate(divide="ignore", invalid="ignore"):
            p = 2 * stdtr(self.freedom, -np.abs(self.difference) / self.error)
        return np.where((self.difference == 0) & ~np.isnan(self.error), 1.0, p)

    def margin(self) -> Array:
        """Half the 95% interval."""
        return stdtrit(self.freedom, 1 - LEVEL / 2) * self.error

    def estimate(self) -> Estimate:
        """One difference with its 95% interval."""
        middle, half = float(self.difference), float(self.margin())
        return Estimate(middle, middle - half, middle + half)


def holm(p_values: Array) -> Array:
    """The i-th smallest of m becomes max_{j≤i} (m − j + 1)·p_j. A NaN is no test, and stays."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def over_seeds(differences: Array) -> Contrast:
    """The mean of the last axis, a seed each, NaN where absent.

    Resampling n − 1 of n seeds gives the standard error s / √n, so no draws are needed.
    """
    count = np.count_nonzero(~np.isnan(differences), axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.nansum(differences, axis=-1) / count
        squares = np.nansum((differences - mean[..., None]) ** 2, axis=-1)
        return Contrast(mean, np.sqrt(squares / (count * (count - 1))), count - 1)


def by_seed(models: Sequence[Mapping[int, float]]) -> Contrast:
    """k×k: each model less each other, on the seeds that both have."""
    seeds = sorted({seed for values in models for seed in values})
    table = np.array([[values.get(seed, np.nan) for seed in seeds] for values in models])
    return over_seeds(_less_each_other(table))


class Panel(NamedTuple):
    """One model's scores on one task with fixed data."""

    name: str
    """Seeds the resampling of its runs, independently of other panels'."""
    environments: tuple[str, ...]
    weights: Array
    """E: each environment's share in the score."""
    values: Array
    """S×E, a row per seed."""
    sets: tuple[tuple[str, int], ...] = ()
    """If the score is a mean of sets: each one's name and number of columns, in their order. A
    set's columns are resampled among themselves, so a set of one column is held fixed."""


def by_environment(models: Sequence[Sequence[Panel]]) -> Contrast:
    """(k + 1)×(k + 1): each model less each other, and in the last column less nothing.

    A model is the plain mean of its panels, one per task. All models and tasks see the same
    resampled environments; each panel's seeds are resampled on their own.
    """
    tasks = list(zip(*models, strict=True))
    replicates = np.zeros((len(models) + 1, RESAMPLES))
    replicates[:-1], unit_freedom = _within_sets(*tasks) if tasks[0][0].sets else _pooled(tasks)
    mean, seed_variance, seed_term = np.zeros((3, len(models) + 1))
    for panels in tasks:
        for at, panel in enumerate(panels):
            runs = panel.values @ panel.weights / len(tasks)
            mean[at] += runs.mean()
            if len(runs) > 1:
                variance = runs.var(ddof=1) / len(runs)
                seed_variance[at] += variance
                seed_term[at] += variance**2 / (len(runs) - 1)
    # A resample can miss every environment that defines the metric.
    covariance = np.cov(replicates[:, ~np.isnan(replicates).any(axis=0)])
    seeds = seed_variance[:, None] + seed_variance
    total = np.maximum(_of_differences(covariance), seeds)
    # Welch-Satterthwaite: an error that rests on few seeds or few environments is itself unsure.
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = seed_term[:, None] + seed_term + (total - seeds) ** 2 / unit_freedom
        freedom = np.where(terms > 0, total**2 / terms, 1.0)
    error = np.where(unit_freedom > 0, np.sqrt(total), np.nan)
    return Contrast(_less_each_other(mean), error, freedom)


def _pooled(tasks: Sequence[Sequence[Panel]]) -> tuple[Array, Array]:
    """k×B resampled scores, and their degrees of freedom. Tasks share the draw of a region."""
    counts = _shared_draws(tuple(panels[0].environments for panels in tasks))
    found = [_replicates(panels, own) for panels, own in zip(tasks, counts, strict=True)]
    fewest = min(np.count_nonzero(panel.weights) for panels in tasks for panel in panels)
    return np.mean(found, axis=0), np.array(fewest - 1)


@functools.lru_cache(maxsize=8)
def _shared_draws(tasks: tuple[tuple[str, ...], ...]) -> list[Array]:
    """For each task, B×E: how often each of its environments is drawn from those of all."""
    names = tuple(sorted({name for own in tasks for name in own}))
    position = {name: at for at, name in enumerate(names)}
    drawn = _resampled(len(names), "environments")
    return [drawn if own == names else drawn[:, [position[name] for name in own]] for own in tasks]


def _within_sets(panels: Sequence[Panel]) -> tuple[Array, Array]:
    """As `_pooled`, for one task that is a mean of sets. Each set is drawn from on its own."""
    found, start = [], 0
    variance, term = np.zeros((2, len(panels) + 1, len(panels) + 1))
    for name, size in panels[0].sets:
        own, start = slice(start, start + size), start + size
        parts = [p._replace(weights=p.weights[own], values=p.values[:, own]) for p in panels]
        found.append(_replicates(parts, _resampled(size, name)))
        if (count := np.count_nonzero(defined := parts[0].weights > 0)) > 1:
            means = [*(part.values[:, defined].mean(axis=0) for part in parts), np.zeros(count)]
            spread = _of_differences(np.cov(means)) / count
            variance, term = variance + spread, term + spread**2 / (count - 1)
    resampled = any(size > 1 for _, size in panels[0].sets)
    # Satterthwaite again: a small set that carries most of the error leaves few degrees.
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.mean(found, axis=0), np.where(term > 0, variance**2 / term, float(resampled))


def _of_differences(covariance: Array) -> Array:
    """The variance of each variable less each other."""
    return np.diag(covariance)[:, None] + np.diag(covariance) - 2 * covariance


def _replicates(panels: Sequence[Panel], counts: Array) -> Array:
    """k×B: each panel's score under each resample of environments (B×E) and of its seeds."""
    rows = [row for p in panels for row in (p.weights[None], p.values * p.weights)]
    ends = np.cumsum([len(row) for row in rows])[:-1]
    sums = np.split(np.concatenate(rows) @ counts.T, ends)
    found = []
    for panel, weight, totals in zip(panels, sums[::2], sums[1::2], strict=True):
        seeds = _resampled(len(totals), panel.name).T
        with np.errstate(invalid="ignore"):
            found.append((totals * seeds).sum(axis=0) / seeds.sum(axis=0) / weight[0])
    return np.array(found)


@functools.lru_cache(maxsize=256)
def _resampled(count: int, purpose: str) -> Array:
    """B×n: how often each item is drawn. n − 1 draws make a mean's variance unbiased."""
    # Unlike Generator, RandomState promises the same stream in every NumPy version.
    random = np.random.RandomState(zlib.crc32(purpose.encode()))
    draws = random.randint(count, size=(RESAMPLES, max(count - 1, 1)), dtype=np.int32)
    cells = (draws + count * np.arange(RESAMPLES)[:, None]).ravel()
    return np.bincount(cells, minlength=RESAMPLES * count).reshape(-1, count).astype(float)


def _less_each_other(values: Array) -> Array:
    differences = values[:, None] - values
    size = np.maximum(np.abs(values[:, None]), np.abs(values))
    return np.where(np.abs(differences) <= ROUNDING * size, 0.0, differences)
