"""The data-generating process. `docs/protocol.md` states it in full."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmark.contract import Array, Environment
from benchmark.scoring import Case, Oracle
from benchmark.spatial import delaunay_adjacency, intervening_opportunity, local_field, row_softmax

ZONES = 80
TRAIN, VAL, TEST = range(8), range(8, 10), range(10, 14)
TEMPERATURE = 0.7
FIELD_REACH = 0.15
BACKGROUND = 0.08


@dataclass(frozen=True, eq=False)
class World:
    """What the 14 environments of one seed share."""

    seed: int
    points: Array
    distance: Array
    adjacency: Array
    candidates: Array

    def random(self, purpose: str, index: int) -> np.random.Generator:
        return generator(self.seed, purpose, index)


def generator(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """A stream of its own for each purpose, so that an intervention moves no other draw."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), index])


def draw_world(seed: int) -> World:
    """Uniform zones; an origin's candidates are its K ~ N(25, 5²) nearest others, 15 to 40."""
    random = generator(seed, "world")
    points = random.uniform(size=(ZONES, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    choices = np.clip(np.rint(random.normal(25, 5, ZONES)), 15, 40)
    rank = distance.argsort(axis=1).argsort(axis=1)
    candidates = (rank >= 1) & (rank <= choices[:, None])
    return World(seed, points, distance, delaunay_adjacency(points), candidates)


def smooth_field(
    points: Array, random: np.random.Generator, bandwidths: tuple[float, float] = (0.08, 0.18)
) -> Array:
    """o_j = 0.08 + Σ_c w_c·exp(−‖p_j − μ_c‖² / 2b_c²) over 3 to 5 centres, scaled to mean 1."""
    count = random.integers(3, 6)
    centres, weights = random.uniform(size=(count, 2)), random.dirichlet(np.ones(count))
    widths = random.uniform(*bandwidths, size=count)
    squared = ((points[:, None] - centres) ** 2).sum(axis=2)
    field = BACKGROUND + np.exp(-squared / (2 * widths**2)) @ weights
    return field / field.mean()


def exposures(world: World, opportunity: Array) -> Array:
    """log(1 + o_j), d_ij, log(1 + s_ij) and log(1 + ℓ_j). n×n×4."""
    between = intervening_opportunity(world.distance, opportunity, world.candidates)
    around = local_field(world.distance, opportunity, FIELD_REACH)
    parts = np.log1p(opportunity), world.distance, np.log1p(between), np.log1p(around)
    return np.stack(np.broadcast_arrays(*parts), axis=2)


def exposure_moments(world: World, training_fields: Sequence[Array]) -> tuple[Array, Array]:
    """The mean and spread of each exposure over the training environments' candidate pairs."""
    pairs = np.concatenate([exposures(world, field)[world.candidates] for field in training_fields])
    return pairs.mean(axis=0), pairs.std(axis=0)


def potential(world: World, standardised: Array, index: int) -> Array:
    """g_ij = a_i·O_j − b_i·C_ij − 0.65·S_ij + 0.45·L_j + Δ_ij. n×n."""
    x, y = world.points.T
    attraction = 1.15 * (1 + 0.25 * (2 * y - 1))[:, None]
    deterrence = 0.35 * (1 + 0.25 * (2 * x - 1))[:, None]
    opportunity, cost, between, around = np.moveaxis(standardised, 2, 0)
    drift = world.random("drift", index).normal(0, 0.03, (ZONES, ZONES))
    return attraction * opportunity - deterrence * cost - 0.65 * between + 0.45 * around + drift


def log_outflow(world: World, index: int) -> Array:
    """log R_i = 4.4 + 0.9·x_i − 0.5·y_i + N(0, 0.15²) per environment + N(0, 0.18²) per origin."""
    random = world.random("outflow", index)
    x, y = world.points.T
    return 4.4 + 0.9 * x - 0.5 * y + random.normal(0, 0.15) + random.normal(0, 0.18, ZONES)


def observe(
    world: World, index: int, opportunity: Array, log_scale: Array, moments: tuple[Array, Array]
) -> Case:
    """One environment: Poisson flows, the oracle, and the noisy proxy that models see."""
    mean, spread = moments
    truth = potential(world, (exposures(world, opportunity) - mean) / spread, index)
    allocation = row_softmax(truth / TEMPERATURE, world.candidates)
    flows = world.random("flows", index).poisson(np.exp(log_scale)[:, None] * allocation)
    proxy = opportunity * np.exp(world.random("proxy", index).normal(0, 0.35, ZONES))
    proxy /= proxy.mean()
    env = Environment(
        name=f"env{index:02d}",
        group=None,
        zone_ids=tuple(f"z{zone:02d}" for zone in range(ZONES)),
        features=np.column_stack([world.points, proxy]),
        feature_names=("x", "y", "opportunity"),
        population=np.ones(ZONES),
        opportunity=proxy,
        distance=world.distance,
        adjacency=world.adjacency,
        candidates=world.candidates,
        coordinates=world.points,
    )
    return Case(env, flows.astype(float), Oracle(truth, allocation, TEMPERATURE))
