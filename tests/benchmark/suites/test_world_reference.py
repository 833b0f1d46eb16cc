"""The world's real sets, against an independent implementation's counts and scores."""

import numpy as np
import pandas as pd
import pytest

from baselines.floors import Uniform
from baselines.laws import Radiation
from benchmark.scoring import Case, Fitted, score
from benchmark.suites import world_data
from benchmark.suites.world_data import fetch


def test_counts_equal_the_reference_and_two_models_are_within_half_a_percent(shared):
    fetch(shared / "data" / "world.zip")
    reference, sets = (
        pd.read_csv(shared / "reference" / "world.csv", index_col=0),
        world_data.load(),
    )
    assert list(sets) == list(reference.index)
    for name, regions in sets.items():
        flows = np.concatenate([seen.flows.ravel() for seen in regions])
        zones = sum(seen.env.size for seen in regions)
        counts = [len(regions), zones, np.count_nonzero(flows), round(flows.sum())]
        assert counts == list(reference.loc[name, "regions":"total_flow"]), name
        for model in (Uniform, Radiation):
            fitted = Fitted(model(), regions, [])
            scores = [score(fitted.predict(s.env), Case(s.env, s.flows))["row_kl"] for s in regions]
            expected = reference.loc[name, f"{model.name}_row_kl"]
            assert np.mean(scores) == pytest.approx(expected, rel=0.005), name
