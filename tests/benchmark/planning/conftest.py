import numpy as np
import pandas as pd
import pytest

from benchmark import import_data
from tests.towns import haversine, zone_table

IDS = ["007", "Zürich", "=a<b>", *(f"z{at}" for at in range(17))]
ZONES = zone_table(IDS).assign(jobs=np.arange(20) * 50 + 100)
KM = pd.DataFrame(haversine(ZONES["lon"], ZONES["lat"]), IDS, IDS)


def _flows():
    """Counts that stray from gravity with β = 0.1."""
    random, people = np.random.default_rng(0), ZONES["population"].to_numpy()
    weights = people * np.exp(-0.1 * KM.to_numpy()) * random.gamma(8, 1, KM.shape)
    counts = random.poisson(0.4 * people[:, None] * weights / weights.sum(axis=1, keepdims=True))
    return pd.DataFrame(counts, IDS, IDS)


FLOWS = _flows()


@pytest.fixture(autouse=True)
def _town(data_home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    import_data("town", ZONES, FLOWS)


@pytest.fixture
def samples(shared):
    return shared / "data" / "samples"
