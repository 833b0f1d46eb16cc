"""Intervals, paired tests and ranks, against SciPy, hand calculation and simulation."""

import numpy as np
import pytest
from scipy import stats

from benchmark.statistics.breakdowns import breakdowns
from benchmark.statistics.comparisons import (
    Panel,
    average_interval,
    by_environment,
    by_seed,
    holm,
    seed_interval,
)
from benchmark.statistics.ranks import contests, tied_ranks
from benchmark.store.records import About, Board
from benchmark.suites import Condition
from tests.stored import COUNTIES, SYNTHETIC, Runs, add_sweep, county_folds, row

TRIALS = 400
# With 400 trials, a true coverage of 95% is measured to within 3.3 points (three deviations).
NOMINAL = pytest.approx(0.95, abs=0.033)


def panel(name, values, first=0):
    count = values.shape[1]
    names = tuple(f"{at:04d}" for at in range(first, first + count))
    return Panel(name, names, np.full(count, 1 / count), values)


def covers(estimate, truth):
    return estimate.low <= truth <= estimate.high


def county_scores(random, levels, counties, seeds, seed_spread):
    """Counties differ much and skewly, each suits some models a little, and seeds shift all."""
    difficulty = random.gamma(3, 0.1, counties) - 0.3
    return [
        level
        + difficulty
        + random.normal(0, 0.04, counties)
        + random.normal(0, seed_spread, (seeds, 1))
        + random.normal(0, 0.01, (seeds, counties))
        for level in levels
    ]


def test_holm_by_hand():
    adjusted = holm(np.array([0.01, 0.04, np.nan, 0.03, 0.005, 0.9]))
    np.testing.assert_allclose(adjusted, [0.04, 0.09, np.nan, 0.09, 0.025, 0.9])


def test_pairing_by_seed_is_the_paired_t_test_on_shared_seeds():
    first, second = np.random.default_rng(0).normal(size=(2, 9))
    contrast = by_seed([dict(enumerate(first)), dict(enumerate(second[2:], 2))]).at(0, 1)
    expected = stats.ttest_rel(first[2:], second[2:])
    assert contrast.p_value() == pytest.approx(expected.pvalue)
    assert contrast.estimate()[1:] == pytest.approx(tuple(expected.confidence_interval()))


def test_an_average_has_welchs_interval():
    first, second = [1.0, 2.0, 4.0], [3.0, 3.5, 3.25, 5.0, 4.0]
    welch = stats.ttest_ind(first, -np.array(second), equal_var=False).confidence_interval()
    assert average_interval([first, second])[1:] == pytest.approx((welch.low / 2, welch.high / 2))
    assert np.isnan(average_interval([first, [1.0]]).low)


def test_resampling_single_runs_agrees_with_the_paired_t_test():
    first, second = county_scores(np.random.default_rng(0), (0.3, 0.31), 12, 1, 0)
    found = by_environment([[panel("a", first)], [panel("b", second)]]).at(0, 1)
    assert found.error == pytest.approx(stats.sem(first[0] - second[0]), rel=0.05)
    assert found.freedom == pytest.approx(11)


def test_splits_that_share_counties_share_their_resampling():
    (values,) = county_scores(np.random.default_rng(1), [0.3], 100, 1, 0)
    errors = [
        by_environment([[panel("a", values), panel("b", values, first)]]).at(0, -1).error
        for first in (0, 100)
    ]
    assert errors == pytest.approx(stats.sem(values[0]) * np.array([1, 0.5**0.5]), rel=0.06)


@pytest.mark.parametrize("seeds", [3, 30])
def test_seed_intervals_cover_the_mean_over_seeds(seeds):
    samples = np.random.default_rng(seeds).normal(0.3, 0.02, (TRIALS, seeds))
    assert np.mean([covers(seed_interval(s.tolist()), 0.3) for s in samples]) == NOMINAL


@pytest.mark.parametrize(
    ("counties", "seeds", "seed_spread"), [(100, 5, 0.002), (100, 3, 0.02), (5, 3, 0.002)]
)
def test_resampled_intervals_cover_scores_and_differences(counties, seeds, seed_spread):
    random, hits = np.random.default_rng(counties + seeds), []
    for _ in range(TRIALS):
        first, second = county_scores(random, (0.3, 0.32), counties, seeds, seed_spread)
        found = by_environment([[panel("a", first)], [panel("b", second)]])
        estimates = found.at(0, -1).estimate(), found.at(1, 0).estimate()
        by_seeds = seed_interval(first.mean(axis=1).tolist())
        hits.append([covers(estimates[0], 0.3), covers(estimates[1], 0.02), covers(by_seeds, 0.3)])
    score, difference, seeds_alone = np.mean(hits, axis=0)
    assert (score, difference) == (NOMINAL, NOMINAL)
    assert seeds_alone < (0.3 if seed_spread < 0.01 else 0.92)


def contest_of(runs, task):
    return next(c for c in contests(runs.gathered()) if c.condition.task == task)


def test_a_truly_best_model_is_rarely_denied_and_a_worse_one_always():
    random, denied, caught = np.random.default_rng(0), [], []
    for _ in range(120):
        runs = Runs()
        for at, values in enumerate(county_scores(random, [0.3] * 5 + [0.37], 40, 1, 0)):
            rows = [row(f"{county:02d}", value) for county, value in enumerate(values[0])]
            runs.add(
                Board("mine"), f"m{at}", Condition("regions"), {None: lambda _, r=rows: r}, [0]
            )
        *equal, worse = (s.best for s in contest_of(runs, "regions").standings("row_kl").values())
        denied += [not best for best in equal]
        caught.append(not worse)
    assert np.mean(denied) <= 0.05
    assert all(caught)


def test_a_tie_is_with_the_best_of_its_rank():
    beats = np.zeros((5, 5), bool)
    beats[0, [2, 3]] = beats[2, 4] = True
    assert tied_ranks(beats) == [1, 1, 3, 3, 5]


def test_an_erratic_model_gains_neither_rank_nor_bold_from_its_noise():
    runs = Runs()
    for model, start in {"best": 0.3, "second": 0.4}.items():
        add_sweep(runs, model, "q2", start, severities=[1.0])
    erratic = {None: lambda seed: [row("env10", 0.3 + seed)]}
    runs.add(SYNTHETIC, "erratic", Condition("q2", 1.0), erratic, [0, 1, 2])
    found = {m: (s.rank, s.best) for m, s in contest_of(runs, "q2").standings("row_kl").items()}
    assert found == {"best": (1, True), "second": (2, False), "erratic": (2, False)}


def test_pairing_finds_a_gap_that_overlapping_intervals_hide():
    runs = Runs()
    add_sweep(runs, "better", "q2", 0.30, severities=[1.0])
    add_sweep(runs, "worse", "q2", 0.32, severities=[1.0])
    add_sweep(runs, "once", "q2", 0.10, severities=[1.0], seeds=[0])
    for metric in ("row_kl", "row_cpc"):
        standings = contest_of(runs, "q2").standings(metric)
        assert {m: s.rank for m, s in standings.items()} == {"better": 1, "worse": 2, "once": None}
        assert not any(s.best for s in standings.values()), "the best mean is untested"
        assert covers(standings["better"].estimate, standings["worse"].estimate.mean)


def test_copies_tie_and_a_diverged_model_spoils_nothing():
    runs = Runs()
    for model, level in {"law": 0.5, "copy": 0.5 + 1e-9, "worse": 0.6, "diverged": np.inf}.items():
        runs.add(COUNTIES, model, Condition("randsp"), county_folds("", "randsp", level), [0])
    ranks = {m: s.rank for m, s in contest_of(runs, "randsp").standings("row_kl").items()}
    assert ranks == {"law": 1, "copy": 1, "worse": 3, "diverged": None}


def test_scores_on_older_data_are_not_ranked():
    runs, folds = Runs(), county_folds("", "randsp", 0.3)
    runs.add(COUNTIES, "old", Condition("randsp"), folds, [0], data="before")
    runs.add(COUNTIES, "new", Condition("randsp"), folds, [0], asked="2026-02-01")
    contest = contest_of(runs, "randsp")
    assert contest.results["old"].status == "outdated"
    assert contest.comparable("row_kl") == ["new"]


def test_folds_and_breakdowns_by_hand():
    west = [
        row("a", 0.1, zones=10, origins=10, group="west", stratum="low"),
        row("b", 0.3, zones=11, origins=10, group="west"),
        row("c", 0.5, zones=50, origins=20, group="west", stratum="low"),
        row("empty", np.nan, zones=51, origins=0, group="west"),
    ]
    east = [row("d", 0.9, zones=201, origins=60, group="east")]
    runs = Runs()
    runs.add(
        COUNTIES, "m", Condition("geosp"), {"west": lambda _: west, "east": lambda _: east}, [0]
    )
    (cell,) = runs.gathered()
    assert contest_of(runs, "geosp").standings("row_kl")["m"].resampled.mean == pytest.approx(0.6)
    found = {(part.by, part.name): part.estimate.mean for part in breakdowns(cell, "row_kl")}
    expected = {
        ("size", "up to 10"): 0.1,
        ("size", "11 to 50"): 0.4,
        ("size", "51 to 200"): np.nan,
        ("size", "over 200"): 0.9,
        ("tail", "low"): 0.3,
        ("origin", "all"): (1 + 3 + 10 + 54) / 100,
        ("worst fold", "east"): 0.9,
    }
    expected |= {(by, "west"): 0.3 for by in ("group", "fold")}
    expected |= {(by, "east"): 0.9 for by in ("group", "fold")}
    assert found == pytest.approx(expected, nan_ok=True)
    assert breakdowns(cell, "row_cpc")[-1].name == "east"


def test_a_selection_is_marked_when_a_member_has_changed_settings():
    runs, at = Runs(), Condition("randsp")
    runs.add(COUNTIES, "law", at, county_folds("", "randsp", 0.3), [0], changed={"decay": "power"})
    runs.add(COUNTIES, "best", at, {None: lambda _: None}, [0], About(members=["law"]))
    chosen = contest_of(runs, "randsp").results["best"]
    assert (chosen.status, chosen.changed, chosen.marks) == ("ok", {"law.decay": "power"}, "§")
