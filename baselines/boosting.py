"""Gradient-boosted regression trees on pair vectors.

Departures from the reference: XGBoost with a Poisson objective and 64 bins per column. Up to 400
trees of depth 6 with shrinkage 0.15, not 20 unlimited ones with 0.1. A tree sees half of 150,000
pairs, the pair features and 12% of the other columns. Stops early on validation pairs.
"""

from dataclasses import dataclass

from baselines.parts.boosted_trees import BoostedTrees
from benchmark import register


@register("gbrt")
@dataclass
class GBRT(BoostedTrees):
    """Gradient-boosted regression trees from a pair's vector to its count."""

    default_in = ["counties", "world", "imported"]
    citation = (
        "Friedman (2001), Greedy function approximation: a gradient boosting machine, Annals of "
        "Statistics 29(5), doi:10.1214/aos/1013203451"
    )
    row_notes = ("reduced",)
    tuning_trials = {"synthetic": 10, "counties": 10, "world": 10}
    presets = {
        "synthetic": {"tree_depth": 3, "nearness": 0.5, "shrinkage": 0.1, "leaf_weight": 100.0},
        "counties": {
            "trees": 400,
            "shrinkage": 0.15,
            "column_share": 0.12,
            "row_share": 0.5,
            "leaf_weight": 15.0,
            "nearness": 0.0,
        },
        "counties/start": {
            "tree_depth": 6,
            "shrinkage": 0.15,
            "leaf_weight": 15.0,
            "nearness": 0.0,
        },
        "counties/oppsp": {"nearness": 1.0, "shrinkage": 0.1, "leaf_weight": 10.0},
        "counties/geosp/middle-atlantic": {"nearness": 1.0, "shrinkage": 0.1, "leaf_weight": 10.0},
        "counties/geosp/pacific": {"nearness": 1.0, "shrinkage": 0.1, "leaf_weight": 10.0},
        "world": {
            "pairs": 400_000,
            "trees": 400,
            "shrinkage": 0.15,
            "row_share": 0.5,
            "leaf_weight": 15.0,
            "nearness": 0.0,
        },
        "world/from-tracts": {"tree_depth": 3, "leaf_weight": 30.0},
        "world/from-others/be": {
            "nearness": 0.5,
            "tree_depth": 3,
            "shrinkage": 0.1,
            "leaf_weight": 100.0,
        },
        "world/from-others/ew": {
            "nearness": 0.5,
            "tree_depth": 4,
            "shrinkage": 0.05,
            "leaf_weight": 100.0,
        },
        "world/from-others/nl": {
            "nearness": 0.5,
            "tree_depth": 4,
            "shrinkage": 0.05,
            "leaf_weight": 100.0,
        },
        "world/from-others/nz": {
            "nearness": 0.5,
            "tree_depth": 3,
            "shrinkage": 0.1,
            "leaf_weight": 100.0,
        },
        "world/from-others/sao-paulo": {"tree_depth": 3, "leaf_weight": 30.0},
        "world/from-others/us-county": {
            "nearness": 0.5,
            "tree_depth": 3,
            "shrinkage": 0.1,
            "leaf_weight": 100.0,
        },
        "check": {"trees": 10},
    }
    search_space = {
        "tree_depth": (3, 4, 6, 8),
        "shrinkage": (0.05, 0.1, 0.15, 0.2),
        "leaf_weight": (3.0, 10.0, 30.0, 100.0),
        "nearness": (0.0, 0.5, 1.0),
    }
