"""`calibrate`, `scenario` and `compare_flows`."""

import numpy as np
import pandas as pd
import pytest

from benchmark import InputError, calibrate, compare_flows, import_data, predict, scenario
from tests.benchmark.planning.conftest import FLOWS, IDS, KM, ZONES
from tests.conftest import ROOT


def cpc(a, b):
    return 2 * np.minimum(a, b).sum() / (a.sum() + b.sum())


def test_calibration_gives_the_reference_values(samples):
    austria, sioux = samples / "austria" / "austria.csv", samples / "sioux-falls"
    names = {"flow": "Data", "distance": "Dij"}
    import_data("austria", None, austria, austria, columns=names, diagonal=False)
    times = {"columns": {"distance": "free_flow_time"}, "distance_unit": "min", "diagonal": False}
    import_data("sioux", None, sioux / "SiouxFalls.omx", sioux / "sfalls_skims.omx", **times)
    for name, beta, error, unit, length in [
        ("austria", 0.00791533, 6.886e-4, "per km", 124.02),
        ("sioux", 0.0292723, 0.001368, "per min", 20.680),
    ]:
        model = calibrate(name)
        assert model.parameters.loc["beta"].tolist() == [
            pytest.approx(beta, 2e-6),
            pytest.approx(error, 4e-4),
            unit,
        ]
        assert model.comparison.mean_lengths == pytest.approx([length] * 2, 5e-5)


@pytest.mark.parametrize("constraint", ["doubly", "origins"])
def test_calibration_recovers_a_law_and_its_saved_model_predicts_it(constraint):
    people, between = ZONES["population"].to_numpy(), ~np.eye(20, dtype=bool)
    law = (
        people[:, None] * people**0.7 * np.exp(-0.05 * KM) * KM.where(between, 1) ** -0.6 * between
    )
    import_data("law", ZONES, law / 1000, diagonal=False)
    found = calibrate("law", constraint, "combined", out="law.model").parameters["estimate"]
    expected = {"beta": 0.05, "gamma": 0.6} | ({"alpha": 0.7} if constraint == "origins" else {})
    assert found.to_dict() == pytest.approx(expected, rel=1e-4)
    np.testing.assert_allclose(
        predict(model="law.model", zones=ZONES).matrices[0], law / 1000, 1e-4
    )


def test_a_fit_without_a_finite_answer_is_an_error():
    import_data("homes", ZONES, FLOWS * np.eye(20, dtype=int))
    with pytest.raises(InputError, match="does not converge"):
        calibrate("homes")


@pytest.mark.parametrize("model", ["gravity", "calibrated-gravity", "pretrained"])
def test_nothing_changed_returns_the_observed_flows_exactly(model):
    found = scenario("town", model, ZONES.iloc[::-1]).table()
    assert list(found) == ["origin", "destination", "before", "after", "change"]
    assert found["after"].tolist() == [
        FLOWS.loc[o, d] for o, d in zip(found["origin"], found["destination"], strict=True)
    ]


def test_a_scenario_pivots_by_the_ratio_of_the_models_shares():
    grown = ZONES.assign(population=ZONES["population"] * np.where(ZONES["id"] == "z4", 2, 1))
    before, after = (predict("town", "gravity", z).matrices[0] for z in (ZONES, grown))
    expected = FLOWS.to_numpy() * after / before
    totals = FLOWS.sum(axis=1).to_numpy() * (grown["population"] / ZONES["population"]).to_numpy()
    found = scenario("town", "gravity", grown[["id", "population"]])
    np.testing.assert_allclose(
        found.matrices[0], expected * (totals / expected.sum(axis=1))[:, None], 1e-6
    )
    assert f"+{FLOWS.loc['z4'].sum():,}" in repr(found).split("gain most")[1].split("\n")[1]


def test_a_bridge_opens_a_pair_and_a_doubly_constrained_model_keeps_both_totals():
    origin, destination = np.unravel_index(KM.to_numpy().argmax(), KM.shape)
    flows = FLOWS.copy()
    flows.iloc[origin, destination] = 0
    import_data("river", ZONES, flows, KM)
    bridge = pd.DataFrame(
        {"origin": [IDS[origin]], "destination": [IDS[destination]], "distance": [1]}
    )
    (after,) = scenario("river", calibrate("river"), distances=bridge).matrices
    assert after[origin, destination] > 10
    for axis in (0, 1):
        np.testing.assert_allclose(after.sum(axis=axis), flows.sum(axis=axis), 1e-5)


@pytest.mark.parametrize(("column", "growth"), [("population", 1), ("jobs", 2)])
def test_under_both_constraints_jobs_draw_more_trips_and_homes_do_not(column, growth):
    import_data("town", ZONES, FLOWS, columns={"opportunity": "jobs"} if column == "jobs" else {})
    factors = np.where(ZONES["id"] == "z4", 2, 1)
    (after,) = scenario(
        "town", calibrate("town"), ZONES.assign(**{column: ZONES[column] * factors})
    ).matrices
    expected = FLOWS.sum().to_numpy() * np.where(ZONES["id"] == "z4", growth, 1)
    np.testing.assert_allclose(after.sum(axis=0) / after.sum(), expected / expected.sum(), 1e-5)


def test_zones_come_and_go():
    new = pd.concat([ZONES.iloc[1:], ZONES.iloc[[5]].assign(id="estate", lon=8.5)])
    table = scenario("town", "gravity", new).table()
    gone, come = (
        table[(table["origin"] == z) | (table["destination"] == z)] for z in ("007", "estate")
    )
    assert gone["after"].sum() == come["before"].sum() == 0 < gone["before"].sum()
    rate = FLOWS.to_numpy().sum() / ZONES["population"].sum()
    assert table.query("origin == 'estate'")["after"].sum() == pytest.approx(
        rate * ZONES["population"][5]
    )


def test_a_change_that_the_model_does_not_read_stops_it():
    with pytest.raises(InputError, match="gravity does not read rent"):
        scenario("town", "gravity", ZONES.assign(rent=ZONES["rent"] * 2))


def observed(path, table):
    later = pd.read_csv(path).set_index(["origin", "destination"])["flow"]
    return later.reindex(
        pd.MultiIndex.from_frame(table[["origin", "destination"]]), fill_value=0
    ).to_numpy()


def test_pivots_on_real_changes_score_as_the_docs_say(samples):
    ew, bart = samples / "ew-districts", samples / "bart"
    stations = pd.read_csv(bart / "stations.csv")
    places = stations[["id", "lon", "lat"]]
    earlier = places[stations["open_before"] == 1]
    for zones, flows, new, later, least in [
        (
            ew / "zones-2011.csv",
            ew / "flows-2011.csv.gz",
            ew / "zones-2021.csv",
            ew / "flows-2021.csv.gz",
            0.787,
        ),
        (earlier, bart / "before.csv", places, bart / "after.csv", 0.924),
    ]:
        import_data("real", zones, flows)
        alone = predict("real", "gravity-power", new).table()
        table = scenario("real", "gravity-power", new).table()
        sides = [(alone, "flow"), (table, "after"), (table, "before")]
        scores = [cpc(own[column].to_numpy(), observed(later, own)) for own, column in sides]
        assert scores[1] >= least
        assert " | ".join(f"{score:.3f}" for score in scores) in (
            ROOT / "docs" / "study.md"
        ).read_text("utf-8")


def test_a_comparison_worked_by_hand():
    ids = ["a", "b"]
    a, b, km = (
        pd.DataFrame(x, ids, ids) for x in ([[6, 2], [1, 1]], [[3, 5], [1, 1]], [[0, 9], [9, 0]])
    )
    found = compare_flows(a, b, distances=km)
    assert found.scores[["cpc", "mae"]].tolist() == pytest.approx([0.7, 1.5])
    assert found.scores["coincidence_ratio"] == pytest.approx((0.4 + 0.3) / (0.7 + 0.6))
    assert found.mean_lengths == pytest.approx((2.7, 5.4))
    assert found.totals.loc["b"].tolist() == [2, 2, 3, 6]
    assert found.pairs["difference"].tolist()[:2] == [-3, 3]
    assert "coincidence_ratio" not in compare_flows(a, b).scores
    assert "Pairs that differ most" in repr(found)
