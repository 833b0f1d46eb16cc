"""The tasks: what each changes in the process, at a severity from 0 to 1."""

import functools

import numpy as np
from scipy.special import ndtri

from benchmark.contract import Array
from benchmark.scoring import Case
from benchmark.spatial import local_field
from synthetic import process
from synthetic.process import TEST, TRAIN, ZONES, World

SEVERITIES = (0.0, 0.25, 0.5, 0.75, 1.0)
TRAINING_CORRELATION = 0.8
HUBS = 8


def normal_score(values: Array) -> Array:
    """Φ⁻¹((rank − ½) / n), with ranks from 1."""
    return ndtri((values.argsort(kind="stable").argsort() + 0.5) / len(values))


def accessibility(world: World) -> Array:
    """Σ_{i≠j} exp(−d_ij / 0.15)"""
    return local_field(world.distance, np.ones(ZONES), process.FIELD_REACH)


def correlated(world: World, field: Array, correlation: float) -> Array:
    """The field's values, reassigned to zones by the rank of ρ·A + √(1 − ρ²)·U."""
    access, own = normal_score(accessibility(world)), normal_score(field)
    own -= access * (own @ access) / (access @ access)
    own *= access.std() / own.std()
    mixed = correlation * access + np.sqrt(1 - correlation**2) * own
    return np.sort(field)[mixed.argsort().argsort()]


def isolated_hubs(random: np.random.Generator) -> Array:
    """0.08 everywhere plus 8·Dirichlet(2) on 8 random zones, scaled to mean 1."""
    field = np.full(ZONES, process.BACKGROUND)
    field[random.choice(ZONES, HUBS, replace=False)] += HUBS * random.dirichlet(np.full(HUBS, 2.0))
    return field / field.mean()


def opportunity(world: World, task: str, severity: float, index: int) -> Array:
    """The true opportunity field of one environment."""
    field = process.smooth_field(world.points, world.random("field", index))
    shift = severity if index in TEST else 0.0
    if task == "q2":
        new = process.smooth_field(world.points, world.random("new field", index), (0.05, 0.09))
        return (1 - shift) * field + shift * new
    if task == "q3":
        return correlated(world, field, TRAINING_CORRELATION * (1 - 2 * shift))
    if task == "q5":
        return (1 - shift) * field + shift * isolated_hubs(world.random("hubs", index))
    return field


def log_outflow(world: World, task: str, severity: float, index: int) -> Array:
    """log R_i of one environment; in `q1` it gains 1.5·v·N(0, 1) outside the test set."""
    spread = 1.5 * severity if task == "q1" and index not in TEST else 0.0
    nuisance = world.random("nuisance", index).normal(size=ZONES)
    return process.log_outflow(world, index) + spread * nuisance


draw_world = functools.lru_cache(maxsize=2)(process.draw_world)


def environments(seed: int, task: str, severity: float, indices: range) -> tuple[Case, ...]:
    """The training, validation or test environments of a task.

    Where an intervention changes nothing these are the very objects of `base`, scored once.
    """
    acts = severity > 0 and (task == "q1") != (indices == TEST)
    if not acts:
        task, severity = ("q3" if task == "q3" else "base"), 0.0
    return _environments(seed, task, severity, indices)


@functools.lru_cache(maxsize=64)
def _environments(seed: int, task: str, severity: float, indices: range) -> tuple[Case, ...]:
    world = draw_world(seed)
    moments = process.exposure_moments(world, [opportunity(world, task, 0.0, i) for i in TRAIN])
    return tuple(
        process.observe(
            world,
            index,
            opportunity(world, task, severity, index),
            log_outflow(world, task, severity, index),
            moments,
        )
        for index in indices
    )
