"""Scores that are a mean of sets, and skill: by hand, against SciPy and by simulation."""

import numpy as np
import pytest
from scipy import stats

from benchmark.statistics.comparisons import Panel, by_environment
from benchmark.statistics.ranks import contests
from benchmark.statistics.skill import skills
from benchmark.store.records import About, Board
from benchmark.suites import Condition
from tests.stored import COUNTIES, SYNTHETIC, WORLD, Runs, row

TASK = Condition("from-others")
BY_HAND = {"ew-work": [0.1, 0.2, 0.3], "ew-moves": [0.4], "nz-work": [0.5, 0.7], "be-work": [1.2]}


def add_sets(runs, model, sets, origins=None):
    """The two English sets share a fold."""
    folds = {}
    for name, scores in sets.items():
        extra = {"by_origin": {"row_kl": list(origins[name])}} if name in (origins or ()) else {}
        rows = [row(f"{name}/{at}", kl, group=name, **extra) for at, kl in enumerate(scores)]
        folds.setdefault(name[:2], []).extend(rows)
    runs.add(WORLD, model, TASK, {name: lambda _, r=r: r for name, r in folds.items()}, [0])


def test_a_score_is_the_plain_mean_of_the_sets_whatever_their_folds():
    runs = Runs()
    add_sets(runs, "m", BY_HAND)
    (contest,) = contests(runs.gathered())
    standing = contest.standings("row_kl")["m"]
    assert standing.estimate.mean == pytest.approx((0.2 + 0.4 + 0.6 + 1.2) / 4)
    assert standing.resampled.mean == pytest.approx(0.6)
    found = {name: c.results["m"].estimate("row_kl").mean for name, c in contest.sets.items()}
    assert found == pytest.approx({"ew-work": 0.2, "ew-moves": 0.4, "nz-work": 0.6, "be-work": 1.2})


def test_a_cell_that_lacks_a_set_has_no_score_but_shows_its_other_sets():
    runs = Runs()
    add_sets(runs, "gravity", {name: kl for name, kl in BY_HAND.items() if name != "ew-moves"})
    (contest,) = contests(runs.gathered())
    result = contest.results["gravity"]
    assert (result.status, contest.standings("row_kl")["gravity"].rank) == ("incomplete", None)
    assert np.isnan([result.estimate("row_kl").mean, result.cells[0].values("row_kl")[0]]).all()
    assert "not tested on ew-moves," in result.remark
    assert [c.results["gravity"].scored for c in contest.sets.values()] == [True, False, True, True]
    assert skills([contest]) == []


def test_regions_are_resampled_within_sets_and_origins_where_there_is_one_region():
    random, runs, sides = np.random.default_rng(0), Runs(), []
    for model in ("a", "b"):
        # Sets differ far more than their regions do, which resampling across sets would show.
        units = {
            name: random.normal(at * random.uniform(1, 9), spread, size)
            for at, (name, size, spread) in enumerate(
                [
                    ("ew-work", 12, 0.1),
                    ("ew-moves", 5, 0.1),
                    ("nz-work", 30, 0.1),
                    ("be-work", 90, 1),
                ]
            )
        }
        add_sets(
            runs,
            model,
            units | {"be-work": [units["be-work"].mean()]},
            {"be-work": units["be-work"]},
        )
        sides.append(units)
    (contest,) = contests(runs.gathered())
    gaps = [sides[0][name] - sides[1][name] for name in sides[0]]
    variances = np.array([stats.sem(gap) ** 2 for gap in gaps])
    found = contest.contrast("row_kl", "a", "b")
    assert found.difference == pytest.approx(np.mean([gap.mean() for gap in gaps]))
    assert found.error == pytest.approx(variances.sum() ** 0.5 / 4, rel=0.05)
    welch = variances.sum() ** 2 / np.sum(variances**2 / [len(gap) - 1 for gap in gaps])
    assert found.freedom == pytest.approx(welch)
    assert (contest.fixed_sets("row_kl"), contest.fixed_sets("rmse")) == ([], ["be-work"])
    held = contest.contrast("rmse", "a", "b")  # The made-up RMSE is three times Row-KL.
    assert held.error == pytest.approx(3 * variances[:3].sum() ** 0.5 / 4, rel=0.05)
    assert not any(at.best for at in contest.sets["be-work"].standings("rmse").values())


def test_the_interval_of_a_mean_of_sets_covers_it():
    random, sizes, hits = np.random.default_rng(1), {"few": 4, "many": 40, "one": 1}, []
    weights = np.repeat([1 / 3 / size for size in sizes.values()], list(sizes.values()))
    for _ in range(400):
        values = np.hstack([random.normal(1, 0.3, 4), random.normal(2, 0.1, 40), 3.0])
        panel = Panel("m", (), weights, values[None], tuple(sizes.items()))
        estimate = by_environment([[panel]]).at(0, -1).estimate()
        hits.append(estimate.low <= 2 <= estimate.high)
    assert np.mean(hits) == pytest.approx(0.95, abs=0.033)


def test_skill_over_sets():
    runs = Runs()
    add_sets(runs, "gravity", BY_HAND)
    add_sets(runs, "m", BY_HAND | {"be-work": [1.2 / 16]})
    (skill,) = skills(contests(runs.gathered()))
    assert (skill.task, skill.values) == ("from-others", pytest.approx({"gravity": 0, "m": 0.5}))


def add_level(runs, board, model, condition, level, seeds=(0,), **more):
    rows = {None: lambda seed: [row("a", level * (1 + seed)), row("b", level * (1 + seed))]}
    runs.add(board, model, condition, rows, seeds, **more)


def test_skill_over_splits_needs_them_all_and_one_choice_of_settings():
    runs = Runs()
    for task, level in {"randsp": 0.1, "geosp": 0.4, "oppsp": 1.6}.items():
        add_level(runs, COUNTIES, "gravity", Condition(task), 0.8)
        add_level(runs, COUNTIES, "m", Condition(task), level)
        add_level(runs, COUNTIES, "mixed", Condition(task), level, by_hand={"width": level})
    add_level(runs, COUNTIES, "partly", Condition("randsp"), 0.1)
    (skill,) = skills(contests(runs.gathered()))
    assert skill.values == pytest.approx({"gravity": 0, "m": 0.5})


def test_synthetic_skill_uses_the_headline_conditions_and_shared_worlds():
    runs = Runs()
    for condition in [Condition("base"), *(Condition(task, 1.0) for task in ("q2", "q3", "q5"))]:
        add_level(runs, SYNTHETIC, "gravity", condition, 0.8, range(9))
        add_level(runs, SYNTHETIC, "m", condition, 0.2, range(3))
    add_level(runs, SYNTHETIC, "m", Condition("q2", 0.5), 7.0, range(3))
    assert skills(contests(runs.gathered()))[0].values["m"] == pytest.approx(0.75)


@pytest.mark.parametrize(("given", "rank"), [("none", None), ("outflows", 1)])
def test_a_model_that_only_allocates_is_ranked_on_counts_only_with_given_totals(given, rank):
    runs, board = Runs(), Board("mine", given=given)
    add_level(runs, board, "law", TASK, 0.1, about=About(allocates_only=True))
    for model, level in {"net": 0.2, "tree": 0.3}.items():
        add_level(runs, board, model, TASK, level)
    (contest,) = contests(runs.gathered())
    counts = contest.standings("log_rmse")
    assert (counts["law"].rank, counts["law"].best) == (rank, bool(rank))
    assert counts["law"].estimate.mean == pytest.approx(0.3)
    assert counts["net"].best == (not rank)
    assert contest.standings("row_cpc")["law"].rank == 1
