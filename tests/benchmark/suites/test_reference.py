"""The county splits and three models' scores, against an independent implementation's."""

import numpy as np
import pandas as pd
import pytest

from baselines.floors import Uniform
from baselines.laws import Gravity, Radiation
from benchmark.scoring import Fitted, score
from benchmark.suites.counties import GEOSP, OPPSP, RANDSP


def test_splits_equal_the_reference(counties, shared):
    reference = pd.read_csv(shared / "reference" / "splits.csv", dtype=str).set_index("fips")
    for training in (RANDSP, OPPSP):
        column = reference[training.name]
        for role, names in counties.roles(training)._asdict().items():
            assert set(names) == set(column.index[column.str.startswith(role)])
    for training in GEOSP:
        (cases,) = counties.load(training, 0).tests.values()
        division = reference[reference.division == training.fold]
        assert {case.env.name: str(case.env.size) for case in cases} == dict(division.tracts)


@pytest.mark.parametrize("model", [Uniform, Radiation, Gravity])
@pytest.mark.parametrize("trainings", [[RANDSP], [OPPSP], GEOSP], ids=["randsp", "oppsp", "geosp"])
def test_scores_are_within_a_thousandth_of_the_reference(counties, shared, model, trainings):
    reference = pd.read_csv(shared / "reference" / "scores-repaired.csv").set_index(
        ["task", "model"]
    )
    expected = reference.loc[trainings[0].conditions[0].task, model.name]
    folds = []
    for training in trainings:
        split = counties.load(training, 0)
        fitted, (cases,) = Fitted(model(), split.train, split.val), split.tests.values()
        scores = pd.DataFrame(score(fitted.predict(case.env), case) for case in cases)
        folds.append(scores[expected.index].mean())
    assert np.mean(folds, axis=0) == pytest.approx(expected.to_numpy(), rel=1e-3)
