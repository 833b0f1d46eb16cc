"""Other publishers' files, as they saved them, and the values that they printed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from baselines.laws import Gravity, intervening
from benchmark import InputError, Observation, fit, import_data, predict
from benchmark.cli import main
from benchmark.metrics import cpc
from benchmark.suites import prepared
from tests.towns import imported

FIXED_DECAY = """
import numpy as np

from benchmark import Adapter, register


@register("fixed-decay")
class FixedDecay(Adapter):
    def predict_counts(self, env):
        return np.exp(-0.075 * env.distance) * env.candidates
"""


@pytest.fixture
def samples(shared):
    return shared / "data" / "samples"


@pytest.fixture
def new_york(samples):
    folder = samples / "ny-counties"
    return folder / "NY_counties_2011.geojson", folder / "NY_commuting_flows_2011.csv"


@pytest.fixture
def kansas(samples):
    names = "zones.csv", "od_wide.csv", "distance_km_wide.csv"
    return [samples / "kansas" / name for name in names]


def gravity(seen, **settings):
    model = Gravity(weighting="flows", **settings)
    model.fit([seen], [])
    return model.alpha, model.beta


def test_austria_is_matched_to_a_shapefile_in_another_order(samples):
    table = samples / "austria" / "austria.csv"
    seen = imported(samples / "austria" / "austria.shp", table, table)
    ids, published = list(seen.env.zone_ids), pd.read_csv(table)
    assert len(ids) == 9
    assert ids != sorted(ids)
    for values, column in (seen.flows, "Data"), (seen.env.distance, "Dij"):
        matrix = published.pivot(index="Origin", columns="Destination", values=column)
        np.testing.assert_allclose(values, matrix.loc[ids, ids], rtol=1e-12)


def test_austria_gives_the_gravity_parameters_of_spint(samples):
    table = samples / "austria" / "austria.csv"
    masses = pd.read_csv(table).groupby("Destination")[["Dj"]].first().rename_axis("id")
    zones = [samples / "austria" / "austria.shp", masses]
    seen = imported(zones, table, table, diagonal=False, columns={"opportunity": "Dj"})
    alpha, beta = gravity(seen)
    assert alpha == pytest.approx(0.90285448, abs=1e-7)
    assert beta == pytest.approx(0.0072617, abs=1e-7)


def test_new_york_counties(new_york):
    seen = imported(*new_york)
    assert (seen.env.size, np.count_nonzero(seen.flows), seen.flows.sum()) == (62, 1954, 8_831_941)


def test_new_york_counties_give_the_gravity_parameters_of_scikit_mobility(new_york):
    seen = imported(*new_york, diagonal=False)
    listed = Observation(replace(seen.env, candidates=seen.flows > 0), seen.flows)
    assert gravity(listed, decay="power") == pytest.approx((0.6471759552, 1.9947152032), abs=1e-7)
    assert gravity(seen, decay="power") == pytest.approx((0.68394487, 2.12498918), abs=1e-7)


def test_kansas_loses_its_margins_and_gives_the_intervening_population_of_tdlm(kansas, capsys):
    seen = imported(*kansas)
    assert (seen.env.size, seen.flows.sum()) == (105, 200_347)
    assert seen.env.feature_names == ("Area", "Population")
    notes = capsys.readouterr().err
    assert "Out_Commuters" in notes and "In_Commuters" in notes
    assert not seen.env.candidates.diagonal().any()
    assert seen.env.zone_ids[:4] == ("20001", "20003", "20005", "20007")
    assert list(intervening(seen.env)[0, 1:4]) == [16_997, 1_445_725, 2_358_187]


def test_kansas_balanced_to_both_margins_gives_the_cpc_of_tdlm(kansas, tmp_path):
    zones, _, distances = kansas
    seen = imported(*kansas, diagonal=False)
    (plugin := tmp_path / "fixed_decay.py").write_text(FIXED_DECAY)
    flows = predict("town", "fixed-decay", zones, distances, given="margins", plugins=[plugin])
    assert cpc(seen.flows, flows.matrices[0]) == pytest.approx(0.8552, abs=5e-5)


def test_sioux_falls(samples):
    folder = samples / "sioux-falls"
    seen = imported(None, folder / "SiouxFalls.omx", folder / "sfalls_skims.omx")
    assert seen.env.zone_ids == tuple(str(zone) for zone in range(1, 25))
    assert seen.flows.sum() == 360_600
    assert list(seen.flows[0, :4]) == [0, 100, 100, 500]
    assert list(seen.env.distance[0, :3]) == pytest.approx([0, 6, 4])


def test_new_york_tracts(samples, capsys):
    folder = samples / "ny-tracts"
    files = [folder / "oa_gdf.csv.gz", folder / "features.csv"], folder / "flows_oa.csv.zip"
    with pytest.raises(InputError, match="--drop-unknown"):
        import_data("town", *files)
    seen = imported(*files, drop_unknown=True)
    notes = capsys.readouterr().err
    for fact in "504 unknown zones", "20.7% of the flow", "44 zones", "counts as 1":
        assert fact in notes

    published = pd.read_csv(files[1], dtype={"residence": str, "workplace": str})
    assert (len(published), published["commuters"].sum()) == (618_316, 41_306_407)
    ids = pd.Index(seen.env.zone_ids)
    origin, destination = (ids.get_indexer(published[end]) for end in ("residence", "workplace"))
    known = (origin >= 0) & (destination >= 0)
    kept = published["commuters"][known]
    np.testing.assert_array_equal(seen.flows[origin[known], destination[known]], kept)
    assert seen.flows.sum() == kept.sum()
    assert prepared.describe("town") == "1 region, 5,411 zones"


@pytest.mark.parametrize("sample", ["new_york", "kansas"])
def test_models_beat_the_floor(request, tmp_path, sample):
    import_data("town", *request.getfixturevalue(sample))
    command = "run town --models uniform,gravity,gbrt,opflow --seeds 1 --jobs 1"
    briefly = "--set gbrt.trees=60 --set opflow.steps=30"
    assert main([*command.split(), *briefly.split(), "--out", str(tmp_path / "runs")]) == 0
    summary = pd.read_csv(tmp_path / "runs" / "summary.csv").query("metric == 'row_kl'")
    row_kl = summary.set_index("model")["mean"]
    assert row_kl[["gravity", "gbrt", "opflow"]].max() < row_kl["uniform"] / 2


@pytest.mark.parametrize(
    ("folder", "zones", "flows", "size", "total"),
    [
        ("leeds", "zones.geojson", "flows.csv", 107, 236_326),
        ("ew-districts", "zones-2011.csv", "flows-2011.csv.gz", 329, 21_625_060),
        ("ew-districts", "zones-2021.csv", "flows-2021.csv.gz", 329, 15_084_797),
        ("bart", "stations.csv", "before.csv", 48, None),
        ("bart", "stations.csv", "after.csv", 48, None),
    ],
)
def test_plain_tables_need_no_option(samples, folder, zones, flows, size, total):
    seen = imported(samples / folder / zones, samples / folder / flows)
    total = total or pd.read_csv(samples / folder / flows)["flow"].sum()
    assert (seen.env.size, seen.flows.sum()) == (size, pytest.approx(total, rel=1e-12))


def test_a_model_fitted_on_the_times_of_sioux_falls_predicts_with_those(samples, tmp_path):
    flows, skims = (
        samples / "sioux-falls" / name for name in ("SiouxFalls.omx", "sfalls_skims.omx")
    )
    seen = imported(None, flows, skims, columns={"distance": "free_flow_time"}, distance_unit="min")
    fit("gravity", "town", out=tmp_path / "town.model")
    for found in (
        predict("town", "gravity", None, skims),
        predict(None, tmp_path / "town.model", None, skims),
    ):
        np.testing.assert_array_equal(found.regions[0].distance, seen.env.distance)
