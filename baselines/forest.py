"""A random forest on pair vectors.

Departures from the reference, on the counties: 36 trees, not 20, each on a bootstrap sample of 15%
of 150,000 pairs, with leaves of 10, not 2. A split chooses among 40% of the columns, and the pair
features are repeated ten times so that it can nearly always use distance.
"""

from dataclasses import dataclass

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from baselines.parts import ranges
from baselines.parts.pair_regression import PairRegressor, Sample
from benchmark import register
from benchmark.contract import Array


@register("rf")
@dataclass
class RandomForest(PairRegressor):
    """A random forest from a pair's vector to its count: the mean of bootstrapped trees."""

    default_in = ["counties"]
    citation = "Breiman (2001), Random forests, Machine Learning 45(1), doi:10.1023/A:1010933404324"
    row_notes = ("reduced",)
    tuning_trials = {"synthetic": 10, "counties": 10}
    presets = {
        "synthetic": {
            "trees": 100,
            "row_share": 0.5,
            "nearness": 1.0,
            "leaf_size": 5,
            "power": 1.0,
        },
        "counties": {
            "trees": 36,
            "row_share": 0.15,
            "pair_copies": 10,
            "column_share": 0.4,
            "nearness": 1.0,
            "leaf_size": 10,
            "power": 1.0,
        },
        "counties/start": {"nearness": 0.5, "leaf_size": 3, "column_share": 0.1, "power": 0.5},
        "check": {"trees": 4},
    }
    search_space = {
        "leaf_size": (2, 3, 5, 10),
        "column_share": (0.05, 0.1, 0.2, 0.4),
        "power": (0.25, 0.5, 1.0),
        "nearness": (0.0, 0.5, 1.0),
    }

    trees: int = 40
    """Trees in the forest."""
    leaf_size: int = 3
    """The fewest pairs in a leaf."""
    column_share: float = 0.4
    """The share of the columns that a split chooses among."""
    row_share: float = 0.2
    """The size of a tree's bootstrap sample, as a share of the training pairs."""
    pair_copies: int = 0
    """Repeats of the pair's own columns, so that most splits can choose the distance."""
    power: float = 0.5
    """The trees fit count^power, so that a few large flows do not decide every split."""

    def __post_init__(self) -> None:
        super().__post_init__()
        ranges.positive(self, "trees", "leaf_size")
        ranges.not_negative(self, "pair_copies")
        ranges.share(self, "column_share", "row_share", "power")

    def columns(self, vectors: Array) -> Array:
        return np.hstack([vectors, *[vectors[:, -self.features.pair_width :]] * self.pair_copies])

    def learn(self, train: Sample, val: Sample | None) -> None:
        self.forest = RandomForestRegressor(
            self.trees,
            min_samples_leaf=self.leaf_size,
            max_features=self.column_share,
            max_samples=max(round(self.row_share * len(train.flows)), 1),
            random_state=self.seed,
        ).fit(self.columns(train.vectors), train.flows**self.power)

    def regress(self, vectors: Array) -> Array:
        # The forest's own `predict` has a fixed cost per call, which small regions feel.
        columns, trees = (
            self.columns(vectors).astype(np.float32, copy=False),
            self.forest.estimators_,
        )
        total = sum(tree.predict(columns, check_input=False) for tree in trees)
        return (total / len(trees)) ** (1 / self.power)
