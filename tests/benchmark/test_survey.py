"""The shared update by a survey, on regions whose true flows are known."""

import numpy as np
import pytest

from benchmark import survey as surveys
from benchmark.contract import normalise_rows
from benchmark.errors import InputError
from benchmark.evidence import draw_survey, inform, level_named
from benchmark.scoring import Case, Prediction
from tests.toys import region

SEEN = region(60)
ENV, FLOWS = SEEN.env, SEEN.flows
UNIFORM = np.full((60, 60), 1 / 60)


def row_kl(allocation, flows=FLOWS):
    true = flows / flows.sum(axis=1, keepdims=True)
    return np.mean(np.sum(true * np.log(true.clip(1e-300) / allocation), axis=1))


def informed(level, allocation=UNIFORM, case=None):
    guess = Prediction(allocation * ENV.population[:, None], allocation)
    return inform(level, None, guess, case or Case(ENV, FLOWS), 0)


def test_a_level_has_one_spelling():
    assert [level_named(t) for t in ("Survey-1.0", "survey-.5%", " length")] == [
        "survey-1",
        "survey-0.5",
        "length",
    ]
    for text in ("survey-0", "survey-100", "survey", "census"):
        with pytest.raises(InputError, match="survey-P"):
            level_named(text)


def test_a_draw_parts_the_trips_and_depends_only_on_seed_level_and_name():
    case = Case(ENV, FLOWS + 0.25)
    survey, rest = draw_survey("survey-5", case, 3)
    np.testing.assert_array_equal(survey + rest.flows, FLOWS)
    assert survey.sum() == pytest.approx(0.05 * FLOWS.sum(), rel=0.08)
    np.testing.assert_array_equal(survey, draw_survey("survey-5", case, 3)[0])
    renamed = Case(region(60, name="other").env, FLOWS)
    for other in (draw_survey("survey-5", case, 4), draw_survey("survey-5", renamed, 3)):
        assert not np.array_equal(survey, other[0])


def test_length_meets_the_outflows_and_the_mean_length_by_one_power():
    counts = informed("length").prediction.counts
    lengths = ENV.distance + np.diag(np.sort(ENV.distance)[:, 1] / 2)
    np.testing.assert_allclose(counts.sum(axis=1), FLOWS.sum(axis=1))
    assert np.average(lengths, weights=counts) == pytest.approx(np.average(lengths, weights=FLOWS))
    powers = np.diff(np.log(counts[:, :2])) / np.diff(np.log(lengths[:, :2]))
    assert np.ptp(powers) < 1e-6 and powers.max() < 0


def test_more_survey_helps_more_and_a_true_prior_is_hardly_moved():
    law = normalise_rows(ENV.opportunity * np.exp(-0.3 * ENV.distance), ENV.candidates)
    levels = ("none", "survey-0.2", "survey-5")
    errors = [row_kl(informed(level).prediction.allocation, law) for level in levels]
    assert errors[0] > 2 * errors[1] > 4 * errors[2]
    assert row_kl(informed("survey-1", law).prediction.allocation, law) < 0.02


def test_a_survey_finds_a_destination_that_no_feature_shows():
    flows = FLOWS * np.where(np.arange(60) == 7, 30, 1)
    found = informed("survey-5", case=Case(ENV, flows)).prediction.counts
    assert found[:, 7].sum() / found.sum() == pytest.approx(
        flows[:, 7].sum() / flows.sum(), rel=0.15
    )


def test_an_empty_survey_changes_nothing_and_none_reaches_other_pairs():
    np.testing.assert_allclose(surveys.update(UNIFORM, ENV, 0 * FLOWS).allocation, UNIFORM, 1e-6)
    between = region(60, candidates=~np.eye(60, dtype=bool))
    found = surveys.update(UNIFORM, between.env, between.flows // 9).allocation
    assert not found.diagonal().any()
    np.testing.assert_allclose(found.sum(axis=1), 1)


def test_intervals_hold_about_four_fifths_of_flows_that_stray_from_any_law():
    random = np.random.default_rng(0)
    flows = random.poisson(5 * FLOWS * random.gamma(5, 1 / 5, FLOWS.shape)).astype(float)
    *_, counted = informed("survey-1", case=Case(ENV, flows))
    assert counted["pairs_from_20"] > 500
    assert 0.7 < counted["covered_from_20"] / counted["pairs_from_20"] < 0.9
