"""Saved trees hold scikit-learn's inner layout, so tox also runs this with its newest version."""

import tarfile
from pathlib import Path

import numpy as np
import pytest
from sklearn import ensemble, tree

from baselines.forest import RandomForest
from benchmark import Adapter
from benchmark.saving import load
from benchmark.saving.state import Writer, restore
from tests.toys import region

RELEASED = Path(__file__).parents[2] / "fixtures" / "saved-models" / "0.2.0.tar.xz"


class Holder(Adapter):
    pass


@pytest.mark.parametrize(
    "estimator",
    [
        tree.DecisionTreeRegressor(),
        ensemble.RandomForestRegressor(3),
        ensemble.ExtraTreesRegressor(3),
        ensemble.GradientBoostingRegressor(n_estimators=3),
        ensemble.HistGradientBoostingRegressor(max_iter=3, min_samples_leaf=2),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_restored_trees_predict_as_the_fitted_ones(estimator):
    points = np.random.default_rng(0).random((60, 3))
    model = Holder()
    model.trees = estimator.fit(points[:40], points[:40] @ [1, 2, 3])
    expected = estimator.predict(points[40:])
    assert np.ptp(expected) > 0
    restored = restore(Holder, Writer(model).arrays())
    np.testing.assert_array_equal(restored.trees.predict(points[40:]), expected)


def test_a_released_forest_predicts_as_it_did_and_can_be_saved_again(tmp_path):
    with tarfile.open(RELEASED) as archive:
        (tmp_path / "rf.model").write_bytes(archive.extractfile("rf.model").read())
        expected = np.load(archive.extractfile("counts.npz"))["rf"]
    load(tmp_path / "rf.model", RandomForest, [], True).save(tmp_path / "again.model")
    model = load(tmp_path / "again.model", RandomForest, [], True)
    np.testing.assert_allclose(model.predict_counts(region(7, 99).env), expected, rtol=1e-9)
