"""Small generated regions."""

import numpy as np

from benchmark import Environment, Observation


def region(zones=8, seed=0, name=None, group=None, **changes):
    """A region whose flows follow a gravity law with α = 1 and β = 0.3."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, 10, (zones, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    population = random.uniform(200, 2000, zones).round()
    parts = {
        "name": name or f"region{seed}",
        "group": group,
        "zone_ids": [f"r{seed}z{zone}" for zone in range(zones)],
        "features": np.column_stack([population, random.uniform(0, 50, (zones, 2))]),
        "feature_names": ("population", "shops", "schools"),
        "population": population,
        "opportunity": population,
        "distance": distance,
        "adjacency": (distance < 4) & (distance > 0),
        "candidates": np.ones((zones, zones), bool),
        "coordinates": points,
    }
    env = Environment(**parts | changes)
    weights = env.opportunity * np.exp(-0.3 * env.distance) * env.candidates
    shares = weights / weights.sum(axis=1, keepdims=True).clip(min=1e-12)
    return Observation(env, random.poisson(0.4 * env.population[:, None] * shares))


def regions(count=6, first_seed=0, **changes):
    """Regions of 5 to 9 zones."""
    return [region(5 + seed % 5, seed, **changes) for seed in range(first_seed, first_seed + count)]
