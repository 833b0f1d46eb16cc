"""`portable` learns, has the traits it claims, and was chosen as its page says."""

import json
from dataclasses import replace

import numpy as np
import pytest

from baselines.portable import designs
from baselines.portable.model import Portable
from benchmark import InputError, NotApplicable, Observation
from benchmark.contract import normalise_rows
from benchmark.metrics import row_kl
from benchmark.progress import listening
from benchmark.registry.settings import resolve
from tests.conftest import ROOT
from tests.toys import region, regions

SMALL = {"members": 2, "width": 16, "steps": 120, "draws": 30, "learning_rate": 0.01}


def following(rule, zones=12, count=6, first_seed=0, group=None):
    envs = [region(zones, first_seed + seed, group=group).env for seed in range(count)]
    return [Observation(env, 100 * normalise_rows(rule(env), env.candidates)) for env in envs]


def gravity(env):
    return env.opportunity * np.exp(-0.5 * env.distance)


def staying(share):
    return lambda env: share * np.eye(env.size) + (1 - share) / env.size


def fit(train, val=(), **settings):
    model = Portable(**SMALL | settings)
    model.fit(train, val)
    return model


def test_it_learns_a_law_from_sampled_destinations():
    model = fit(following(gravity, zones=80), rezoning=0.0)
    assert designs.set_row_kl(model, following(gravity, zones=80, count=1, first_seed=9)) < 0.01


def test_rezoning_teaches_larger_zones_than_it_was_given():
    # Everybody goes anywhere, so a merged zone draws trips by its number of members.
    def evenly(zones, count, first_seed):
        people = np.full(zones, 1000.0)
        envs = [region(zones, first_seed + seed, opportunity=people).env for seed in range(count)]
        return [Observation(env, np.ones((zones, zones))) for env in envs]

    env = region(8, 9, opportunity=1000.0 * np.array([2, 3, 4, 6, 8, 10, 12, 15])).env
    truth = normalise_rows(np.tile(env.opportunity, (8, 1)), env.candidates)
    taught, untaught = (
        row_kl(truth, fit(evenly(60, 4, 0), rezoning=share, law=False).predict_allocation(env))
        for share in (0.7, 0.0)
    )
    assert taught < untaught / 4


def test_set_effects_learn_each_set_and_the_prediction_lies_between():
    train = following(staying(0.8), group="home") + following(staying(0.0), group="away")
    model = fit(train, rezoning=0.0)
    env = region(12, 9).env

    def share_at_home(sets):
        weights = model.ensemble.weights | {"effects": model.ensemble.weights["effects"][:, sets]}
        ensemble = replace(model.ensemble, weights=weights)
        return ensemble.allocation(env.distance, env.opportunity, env.candidates).diagonal().mean()

    found = [share_at_home(sets) for sets in ([0], [1], [0, 1])]
    assert found == pytest.approx([1 / 12, 0.8 + 0.2 / 12, 0.4 + 0.6 / 12], abs=0.05)


@pytest.mark.parametrize(("balance", "share"), [(1.0, 1 / 2), (0.5, 1 / 4), (0.0, 1 / 10)])
def test_balance_weighs_a_set_of_one_region_against_one_of_nine(balance, share):
    env = region(12).env
    home, away = (
        Observation(replace(env, group=group), staying(kept)(env))
        for group, kept in (("home", 1.0), ("away", 0.0))
    )
    model = fit([home, *[away] * 9], rezoning=0.0, set_effects=False, balance=balance)
    found = model.predict_allocation(env).diagonal().mean()
    assert found == pytest.approx(share + (1 - share) / 12, abs=0.04)


def test_validation_changes_the_fit_only_with_keep_best():
    train, val = following(staying(0.0)), following(staying(0.9), first_seed=9)
    steps = []
    with listening(steps.append):
        best = fit(train, val, steps=20, keep_best=True)
    curve = [step.validation for step in steps]
    assert steps[-1][:2] == (20, 20)
    assert min(curve) < curve[-1] - 0.1
    assert designs.set_row_kl(best, val) == pytest.approx(min(curve), abs=1e-3)
    last, alone = (fit(train, held, steps=20).predict_allocation(val[0].env) for held in (val, []))
    assert np.array_equal(last, alone)


def test_training_regions_without_flows_are_not_applicable():
    with pytest.raises(NotApplicable, match="no flows"):
        fit([Observation(seen.env, 0 * seen.flows) for seen in regions()])


@pytest.mark.parametrize("wrong", [{"members": 0}, {"rezoning": 2}, {"mass_jitter": -1}])
def test_a_senseless_setting_is_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        resolve(Portable, [], wrong)


def test_a_folds_inner_score_ignores_its_test_source():
    def scores(rule_of_c):
        rules = {"always": gravity, "a": gravity, "b": staying(0.2), "c": rule_of_c}
        sets = {name: following(rule, count=2, group=name) for name, rule in rules.items()}
        settings = SMALL | {"steps": 5, "draws": 4}
        return designs.inner_scores(settings, sets, {"a": "A", "b": "B", "c": "C"})

    before, after = scores(gravity), scores(staying(0.9))
    assert [before[fold] == after[fold] for fold in "ABC"] == [False, False, True]


def test_the_world_settings_are_the_best_stored_design_and_the_page_quotes_every_score():
    scores = json.loads(designs.STORED.read_text())["scores"]
    assert list(scores) == [*designs.DESIGNS, *designs.CONTROLS]
    means = {name: np.mean(list(folds.values())) for name, folds in scores.items()}
    assert min(designs.DESIGNS, key=means.get) == designs.CHOSEN
    chosen = designs.START | designs.DESIGNS[designs.CHOSEN] | {"members": 6, "keep_best": False}
    assert resolve(Portable, ["world"], {}) == chosen
    assert Portable.tuning_trials["world"] == len(designs.DESIGNS)

    page = (ROOT / "docs" / "portable.md").read_text(encoding="utf-8").replace("**", "")
    assert not any("be" in folds for folds in scores.values())
    for name in (designs.CHOSEN, *designs.CONTROLS):
        assert f"| {name} | {means[name]:.3f} |" in page
