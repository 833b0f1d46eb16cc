"""A small town as a user's tables, and what an import of it must hold."""

import sys

import numpy as np
import pandas as pd

from benchmark import import_data
from benchmark.suites import prepared

IDS = ["01001", "01003", "01005", "01007", "01009", "01011", "01013"]


def zone_table(ids=IDS, seed=0):
    random, size = np.random.default_rng(seed), len(ids)
    return pd.DataFrame(
        {
            "id": ids,
            "lon": random.uniform(8.1, 8.9, size).round(5),
            "lat": random.uniform(47.1, 47.6, size).round(5),
            "population": random.integers(500, 90_000, size),
            "rent": random.uniform(900, 3000, size).round(2),
        }
    )


def flow_matrix(ids=IDS, seed=0):
    """Neither symmetric nor whole, and with zeros, so that no misreading goes unnoticed."""
    random, shape = np.random.default_rng(seed), (len(ids), len(ids))
    flows = random.integers(1, 12_000, shape) / 4 * (random.random(shape) < 0.8)
    return pd.DataFrame(flows, index=list(ids), columns=list(ids))


def long_table(matrix, name="flow"):
    """The pairs that are not zero, in a shuffled order."""
    pairs = matrix.stack().rename_axis(["origin", "destination"]).rename(name).reset_index()
    return pairs[pairs[name] > 0].sample(frac=1, random_state=0).reset_index(drop=True)


ZONES, FLOWS = zone_table(), flow_matrix()
PAIRS = long_table(FLOWS)


def haversine(lon, lat):
    lon, lat = np.radians(np.asarray(lon, float)), np.radians(np.asarray(lat, float))
    across = np.cos(lat) * np.cos(lat)[:, None] * np.sin((lon - lon[:, None]) / 2) ** 2
    return 2 * 6371.01 * np.arcsin(np.sqrt(np.sin((lat - lat[:, None]) / 2) ** 2 + across))


def imported(zones, flows, distances=None, **options):
    """The one region that an import stores. The notes of its summary are printed."""
    account = import_data("town", zones, flows, distances, **options)
    for note in account.split("\n  note ")[1:]:
        print(" ".join(note.split()), file=sys.stderr)
    (seen,) = prepared.load("town").regions.values()
    return seen


def assert_is_town(seen, zones=ZONES, flows=FLOWS):
    env = seen.env
    assert env.zone_ids == tuple(zones["id"])
    assert [name.lower() for name in env.feature_names] == ["population", "rent"]
    np.testing.assert_array_equal(env.features, zones[["population", "rent"]])
    np.testing.assert_array_equal(env.population, zones["population"])
    np.testing.assert_allclose(env.distance, haversine(zones["lon"], zones["lat"]), atol=1e-5)
    np.testing.assert_array_equal(seen.flows, flows)
