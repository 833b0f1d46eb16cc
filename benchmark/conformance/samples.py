"""The small generated regions that the checks fit and predict on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from benchmark.contract import Array, Environment, Observation, normalise_rows

ZONES = 12
TRAINING = 4


@dataclass(frozen=True)
class Sample:
    train: list[Observation]
    val: list[Observation]
    tests: list[Environment]

    def arrays(self) -> dict[str, Array]:
        """Every array that a model is handed, by a name that says where to look."""
        seen = [*self.train, *self.val]
        found = {f"flows of '{one.env.name}'": one.flows for one in seen}
        for env in [*(one.env for one in seen), *self.tests]:
            found |= {
                f"env.{name} of '{env.name}'": values
                for name, values in vars(env).items()
                if isinstance(values, np.ndarray)
            }
        return found


def region(number: int, zones: int = ZONES) -> Environment:
    """Regions of one size share their map, and differ in their masses and features."""
    points = np.random.default_rng(zones).uniform(0, 20, (zones, 2))
    # Whole kilometres give tied distances, which expose a sort that depends on the row order.
    distance = np.ceil(np.linalg.norm(points[:, None] - points, axis=2))
    random = np.random.default_rng([zones, number])
    population, jobs, shops = random.uniform(200, 2000, (3, zones)).round()
    return Environment(
        name=f"sample-{number}",
        group=("north", "south")[number % 2],
        zone_ids=tuple(f"zone-{zone}" for zone in range(zones)),
        features=np.column_stack([population, jobs, shops]),
        feature_names=("population", "jobs", "shops"),
        population=population,
        opportunity=jobs,
        distance=distance,
        adjacency=(distance > 0) & (distance <= 7),
        candidates=np.ones((zones, zones), bool),
        coordinates=points,
    )


def _observed(env: Environment, number: int) -> Observation:
    shares = normalise_rows(
        env.opportunity * np.exp(-0.2 * env.distance) * env.candidates, env.candidates
    )
    flows = np.random.default_rng(number).poisson(0.4 * env.population[:, None] * shares)
    return Observation(env, flows)


def sample(
    change: Callable[[Environment], Environment] = lambda env: env,
    sizes: Iterable[int] = (ZONES,) * 8,
) -> Sample:
    """Four regions to train on, two to validate on, and the rest to predict."""
    envs = [change(region(number, zones)) for number, zones in enumerate(sizes)]
    seen = [_observed(env, number) for number, env in enumerate(envs[: TRAINING + 2])]
    return Sample(seen[:TRAINING], seen[TRAINING:], envs[TRAINING + 2 :])


def masked(env: Environment) -> Environment:
    """No trips within a zone, and none to the farthest three."""
    reach = np.sort(env.distance, axis=1)[:, -4:-3]
    return replace(env, candidates=(env.distance > 0) & (env.distance <= reach))


def with_zero_masses(env: Environment) -> Environment:
    """A zone without people, one without opportunities, and one with nothing at all."""
    population, jobs, shops = env.features.T.copy()
    population[[0, 2]] = jobs[[1, 2]] = shops[2] = 0
    features = np.column_stack([population, jobs, shops])
    return replace(env, population=population, opportunity=jobs, features=features)


def with_origins_held_out(env: Environment) -> Environment:
    """Every third origin has no candidates."""
    return replace(env, candidates=env.candidates & (np.arange(env.size) % 3 > 0)[:, None])


def reordered(env: Environment, order: Array) -> Environment:
    """The same region with its zones listed in another order."""
    pairs = np.ix_(order, order)
    return replace(
        env,
        zone_ids=tuple(env.zone_ids[zone] for zone in order),
        features=env.features[order],
        population=env.population[order],
        opportunity=env.opportunity[order],
        distance=env.distance[pairs],
        adjacency=env.adjacency[pairs],
        candidates=env.candidates[pairs],
        coordinates=None if env.coordinates is None else env.coordinates[order],
    )
