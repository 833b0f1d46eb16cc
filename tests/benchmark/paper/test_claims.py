"""The verdicts follow the scores by the stated rule."""

import csv

import pytest

from benchmark.paper import table
from benchmark.paper.claims import CLAIMS, SEVERITIES, SYNTHETIC_RIVALS, judge, verdict_of
from benchmark.paper.controls import controls
from benchmark.paper.reproduction import page as reproduction
from benchmark.registry import Catalogue
from benchmark.statistics.ranks import HEADLINE, SPLITS, contests
from benchmark.store.folder import Folder
from benchmark.store.records import About, Board
from benchmark.suites import Condition
from tests.stored import (
    COUNTIES,
    GEOGRAPHY,
    SYNTHETIC,
    WORLD,
    Runs,
    add_sweep,
    county_folds,
    row,
    world_folds,
)


def verdict(runs, words):
    (claim,) = [claim for claim in CLAIMS if words in claim.text]
    return verdict_of(judge(claim, contests(runs.gathered())))


@pytest.mark.parametrize(
    ("rise", "seeds", "expected"),
    [
        (0.2, 5, "reproduced"),
        (-0.2, 5, "not reproduced"),
        (0.0, 5, "inconclusive"),
        (0.2, 1, "inconclusive"),
    ],
)
def test_a_rise_is_judged_by_its_direction(rise, seeds, expected):
    runs = Runs()
    add_sweep(runs, "raw-count-mlp", "q1", 0.5, rise, seeds=range(seeds))
    assert verdict(runs, "Raw-count supervision deteriorates") == expected


@pytest.mark.parametrize(("rise", "expected"), [(0.02, "reproduced"), (0.08, "not reproduced")])
def test_flat_means_a_rise_below_a_tenth(rise, expected):
    runs = Runs()
    add_sweep(runs, "opflow", "q1", 0.2)
    add_sweep(runs, "pair-alloc-mlp", "q1", 0.5, rise)
    assert verdict(runs, "nearly flat") == expected


def test_the_papers_own_picture_reproduces_every_synthetic_claim():
    runs = Runs()
    for task in ("q1", "q2", "q3"):
        add_sweep(runs, "opflow", task, 0.2, 0.0, SEVERITIES)
        for rival in SYNTHETIC_RIVALS:
            rise = 0.3 if rival in ("share-stable", "raw-count-mlp") else 0.05 * (task != "q1")
            add_sweep(runs, rival, task, 0.4, rise, SEVERITIES)
    for name, listing in Catalogue().items():
        for task in ("q2", "q3") if listing.ablation_of == "opflow" else ():
            level = 0.35 if "rank-prefix" in name else 0.25
            add_sweep(runs, name, task, level, 0, [1.0], about=About(ablation_of="opflow"))
    found = {
        claim.text: verdict(runs, claim.text) for claim in CLAIMS if claim.suite == "synthetic"
    }
    assert found == dict.fromkeys(found, "reproduced")


def county_runs(levels, board=COUNTIES):
    runs = Runs()
    for model in table.SCORES:
        for task in SPLITS:
            level = levels.get((model, task), 0.3 if model == "opflow" else 0.5)
            if level:
                runs.add(board, model, Condition(task), county_folds(model, task, level), [0])
    return runs


@pytest.mark.parametrize(
    ("levels", "every_split", "on_average"),
    [
        ({}, "reproduced", "reproduced"),
        ({("gmel", "geosp"): None}, "inconclusive", "inconclusive"),
        ({("gmel", "oppsp"): 0.3}, "inconclusive", "reproduced"),
        ({("gmel", "oppsp"): 0.2}, "not reproduced", "reproduced"),
        ({("gmel", "oppsp"): 0.2, ("rf", "geosp"): None}, "not reproduced", "inconclusive"),
    ],
)
def test_best_on_every_split(levels, every_split, on_average):
    runs = county_runs(levels)
    assert verdict(runs, "lowest Row-KL on every split") == every_split
    assert verdict(runs, "best average Row-CPC") == on_average


def test_another_track_decides_nothing():
    runs = county_runs({}, Board("counties", 0, "margins"))
    assert verdict(runs, "lowest Row-KL on every split") == "inconclusive"


def page(runs):
    return reproduction(contests(runs.gathered()), (), Folder("runs"))[0]


def test_counts_from_the_shared_rule_neither_confirm_nor_refute_a_claim():
    runs = county_runs({("gravity", "oppsp"): 0.1})
    assert verdict(runs, "lowest Log-RMSE") == "not reproduced"
    runs.entries[COUNTIES, "gravity"].about.allocates_only = True
    assert verdict(runs, "lowest Log-RMSE") == "reproduced"
    assert verdict(runs, "lowest Row-KL on every split") == "not reproduced"
    assert "Even so, these have a better mean: gravity on OppSP." in page(runs)


def test_no_claim_joins_runs_with_different_hand_set_values():
    runs = Runs()
    add_sweep(runs, "raw-count-mlp", "q1", 0.5, 0.2)
    start, _, end = runs.entries[SYNTHETIC, "raw-count-mlp"].requests
    end.by_hand = {"steps": 1}
    assert verdict(runs, "Raw-count supervision deteriorates") == "inconclusive"
    assert "--set values differ from the rest: raw-count-mlp." in page(runs)
    start.by_hand = {"steps": 1}
    assert verdict(runs, "Raw-count supervision deteriorates") == "reproduced"


def test_the_page_names_the_models_of_earlier_code():
    cells = county_runs({}).gathered()
    assert "earlier code" not in reproduction(contests(cells), (), Folder("runs"))[0]
    next(cell for cell in cells if cell.model == "gmel").edited = True
    assert (
        "so the verdicts speak of that code: gmel."
        in reproduction(contests(cells), (), Folder("runs"))[0]
    )


def add_values(runs, model, condition, values, about=None):
    rows = {None: lambda seed: [row("env10", values[seed])]}
    runs.add(SYNTHETIC, model, condition, rows, range(len(values)), about)


@pytest.mark.parametrize(
    ("rise", "expected"), [(0.28, "inconclusive after correction"), (0.1, "inconclusive")]
)
def test_a_verdict_says_when_the_correction_decided_it(rise, expected):
    # The rises are 0.28 ± 0.1, so t = 4.85 on two degrees: p = 0.04, and twice that by Holm.
    runs = Runs()
    for model in ("share-stable", "raw-count-mlp"):
        add_values(runs, model, Condition("q2", 0.0), [1, 1, 1])
        add_values(runs, model, Condition("q2", 1.0), [0.9 + rise, 1 + rise, 1.1 + rise])
    assert f"degrade under redistribution | {expected} | 2 not significant |" in page(runs)


def test_the_monotonicity_ablation_decides_nothing():
    runs = Runs()
    for name, listing in Catalogue().items():
        level = {"opflow-no-rank-prefix": 0.35, "opflow-no-monotonicity": 0.9}.get(name, 0.25)
        for task in ("q2", "q3") if listing.ablation_of else ():
            add_sweep(runs, name, task, level, 0, [1.0])
    assert verdict(runs, "hurts more than any other") == "reproduced"
    assert "that penalty is hardly ever active in opflow" in page(runs)


@pytest.mark.parametrize(("level", "expected"), [(0.4, "holds"), (0.6, "does not hold")])
def test_robustness_on_world_is_judged_apart_from_the_paper(level, expected):
    runs = Runs()
    levels = dict.fromkeys(["pair-alloc-mlp", "groupdro", "vrex", "irm", "dann"], 0.5)
    for model, own in (levels | {"opflow": level}).items():
        for task in ("from-tracts", "from-others"):
            runs.add(WORLD, model, Condition(task), world_folds(model, task, own), [0])
    text = page(runs)
    assert f"the plain allocation MLP | {expected} | 2 " in text
    assert f"every DG method | {expected} | 8 " in text
    assert "On real data, of 5 claims: 0 reproduced, 0 not reproduced, 5 inconclusive." in text


@pytest.mark.parametrize(
    ("probe", "plain", "full"),
    [
        ("pair-alloc-mlp", "field-mlp", "opflow"),
        ("scale-aware-mlp", "context-mlp", "opflow-context"),
        ("pair-alloc-mlp", "portable-plain", "portable"),
    ],
)
def test_a_control_says_how_much_of_a_lead_it_makes_up(probe, plain, full):
    runs, wobble = Runs(), [0.01, -0.01, 0.0]
    for task, field in {"q2": 0.25, "q3": 0.2}.items():
        add_values(runs, full, Condition(task, 1.0), [0.2] * 3)
        add_values(runs, probe, Condition(task, 1.0), [0.4 + w for w in wobble])
        add_values(runs, plain, Condition(task, 1.0), [field + w for w in wobble])
    (control,) = controls(contests(runs.gathered()))
    assert control.finding == (
        f"For q2@1, {full} is better than {plain}. For q3@1, the two cannot be told apart. "
        f"Of {full}'s lead over {probe}, {plain} makes up 75% on q2@1, 100% on q3@1."
    )
    assert control.finding in page(runs)


@pytest.mark.parametrize(
    ("plain", "full"), [("context-mlp", "opflow-context"), ("field-mlp", "opflow")]
)
def test_a_control_that_wins_is_said_to(plain, full):
    runs = Runs()
    for model, level in {plain: 0.25, full: 0.3}.items():
        runs.add(COUNTIES, model, Condition("oppsp"), county_folds(model, "oppsp", level), [0])
    (control,) = controls(contests(runs.gathered()))
    assert control.finding == f"For OppSP, {plain} is the better."


def test_wedans_control_is_set_against_opflow_on_log_rmse():
    runs, control = Runs(), "wedan-no-log-average"
    for model, log_rmse in {"wedan": 0.9, control: 1.2, "opflow": 1.0}.items():
        # Row-KL ranks them the other way round.
        rows = [row(f"{n:05d}", 2 - log_rmse) | {"log_rmse": log_rmse + n / 99} for n in range(20)]
        about = About(ablation_of="wedan" if model == control else "")
        runs.add(COUNTIES, model, Condition("oppsp"), {None: lambda _, rows=rows: rows}, [0], about)
    (found,) = controls(contests(runs.gathered()))
    assert found.finding == f"For OppSP, opflow is better than {control}."
    assert "| OppSP | 0.996 | 1.296 | 1.096 | +0.200 " in page(runs)


@pytest.mark.parametrize("by_hand", [{}, {"steps": 9}])
def test_the_tracks_are_compared_only_model_by_model(by_hand):
    runs, at = Runs(), Condition("randsp")
    for model, gain in {"gbrt": 0.05, "wedan": -0.02}.items():
        runs.add(COUNTIES, model, at, county_folds(model, "randsp", 0.3), [0])
        runs.add(GEOGRAPHY, model, at, county_folds(model, "randsp", 0.3 - gain), [0])
    runs.entries[GEOGRAPHY, "wedan"].requests[0].by_hand = by_hand
    (control,) = controls(contests(runs.gathered()))
    gains = {line.name: line.cells[2].estimate.mean for line in control.table.rows}
    expected = {"gbrt on RandSP": 0.05} | ({} if by_hand else {"wedan on RandSP": -0.02})
    assert gains == pytest.approx(expected)
    assert (
        f"in 1 of {len(expected)} comparisons and raise it in {len(expected) - 1}"
        in control.finding
    )


def test_the_papers_scores_are_copied_rightly(shared):
    with (shared / "reference" / "paper-table.csv").open() as file:
        for line in csv.DictReader(file):
            ours = table.SCORES[{"gm": "gm-exp"}.get(line["model"], line["model"])]
            assert [ours[line["task"], name] for name in HEADLINE] == [line[n] for n in HEADLINE]


def test_the_papers_averages_are_those_of_its_splits_except_for_the_probes():
    gaps = {
        (model, metric): sum(float(printed[task, metric]) for task in SPLITS) / 3
        - float(printed["average", metric])
        for model, printed in table.SCORES.items()
        for metric in HEADLINE
    }
    off = {model for (model, _), gap in gaps.items() if abs(gap) > 0.002}
    assert off == {"pair-alloc-mlp", "scale-aware-mlp"}
    assert max(map(abs, gaps.values())) < 0.007
