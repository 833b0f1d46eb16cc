"""`predict` with a mean length, attractions or a survey."""

import numpy as np
import pandas as pd
import pytest

from benchmark import InputError, predict
from tests.benchmark.planning.conftest import FLOWS, IDS, KM, ZONES
from tests.towns import long_table

LENGTHS = KM.to_numpy() + np.diag(np.sort(KM.to_numpy())[:, 1] / 2)
TOTALS = ZONES.assign(outflow=FLOWS.sum(axis=1).to_numpy(), inflow=FLOWS.sum().to_numpy())
SAMPLE = pd.DataFrame(np.random.default_rng(1).binomial(FLOWS, 0.01), IDS, IDS)
PAIRS = long_table(SAMPLE, "trips")
TRIPS = PAIRS.loc[PAIRS.index.repeat(PAIRS["trips"]), ["origin", "destination"]]


def flows(zones=ZONES, **known):
    return predict("town", "uniform", zones, **known).columns


def test_a_length_attractions_and_outflows_are_all_met():
    (found,) = flows(TOTALS, given="outflows", mean_length=15, attractions="Jobs")["flow"]
    assert np.average(LENGTHS, weights=found) == pytest.approx(15, rel=1e-4)
    np.testing.assert_allclose(found.sum(axis=1), TOTALS["outflow"])
    np.testing.assert_allclose(
        found.sum(axis=0) / found.sum(), ZONES["jobs"] / ZONES["jobs"].sum(), 1e-4
    )


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"mean_length": 900}, r"cannot be reached.*allow about \d.* to \d.* km"),
        ({"mean_length": -1}, "positive number of km"),
        ({"given": "margins", "attractions": "jobs"}, "inflows and jobs contradict"),
        ({"mean_length": 30, "survey": PAIRS}, r"contradicts the survey.*allows \d.* to \d"),
        ({"attractions": "job"}, "jobs"),
        (
            {"given": "outflows", "survey": long_table(FLOWS + 1), "accept": ["sample"]},
            "can hold 0 to",
        ),
    ],
)
def test_what_cannot_hold_is_refused_with_what_could(known, message):
    with pytest.raises(InputError, match=message):
        flows(TOTALS, **known)


@pytest.mark.parametrize(
    "survey",
    [
        {"survey": SAMPLE, "flow_factor": 100},
        {"survey": TRIPS, "flow_factor": 100},
        {"survey": TRIPS.assign(w=100), "columns": {"weight": "w"}},
        {"survey": PAIRS.assign(w=100), "columns": {"weight": "w"}},
        {"survey": PAIRS.assign(w=100 * PAIRS["trips"]), "columns": {"weight": "w"}},
        {"survey": PAIRS.assign(trips=100 * PAIRS["trips"])},
    ],
    ids=["matrix", "trips", "weighted trips", "weighted pairs", "with totals", "expanded"],
)
def test_every_form_of_one_survey_gives_the_same_flows_and_intervals(survey):
    found, expected = flows(**survey), flows(survey=PAIRS, flow_factor=100)
    for column in ("flow", "low", "high"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-3)


def test_a_survey_gives_the_total_and_intervals_that_mostly_hold():
    found = {name: own for name, (own,) in flows(survey=PAIRS, flow_factor=100).items()}
    assert found["flow"].sum() == pytest.approx(FLOWS.to_numpy().sum(), rel=0.04)
    assert np.all(
        (found["low"] >= SAMPLE)
        & (found["low"] <= found["flow"])
        & (found["flow"] <= found["high"])
    )
    held = (found["low"] <= FLOWS) & (found["high"] >= FLOWS)
    assert 0.7 < held.to_numpy()[found["flow"] >= 20].mean() < 0.9


def test_uneven_weights_widen_the_intervals():
    def width(weights):
        found = flows(survey=TRIPS.assign(w=weights), columns={"weight": "w"})
        return np.sum(found["high"][0] - found["low"][0]) / found["flow"][0].sum()

    assert width(
        np.random.default_rng(0).choice([10, 910], len(TRIPS), p=[0.9, 0.1])
    ) > 1.2 * width(100)


def test_expanded_totals_never_pass_for_a_sample():
    expanded = PAIRS["trips"] * np.random.default_rng(0).uniform(80, 120, len(PAIRS))
    with pytest.raises(InputError, match="look like expanded totals"):
        flows(survey=PAIRS.assign(trips=expanded))
