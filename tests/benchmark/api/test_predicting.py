"""Flows for zones that have none."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from benchmark import Adapter, InputError, import_data, predict
from benchmark.api.models import fit, load_task
from benchmark.cli import main
from benchmark.planning import maps
from opflow.model import OpFlow
from tests.towns import haversine, imported, long_table, zone_table

OLD = zone_table([f"z{at}" for at in range(20)])
NEW = zone_table(["007", "Zürich", "a,b", "12", "NA"], seed=1)


def distances(zones):
    return pd.DataFrame(haversine(zones["lon"], zones["lat"]), [*zones["id"]], [*zones["id"]])


def law(zones, diagonal=True):
    """Flows that `gravity` can fit exactly: 0.4 trips a head, α = 0.8 and β = 0.1."""
    people = zones["population"].to_numpy()
    weights = (
        people**0.8 * np.exp(-0.1 * distances(zones)) * (diagonal | ~np.eye(len(zones), dtype=bool))
    )
    return weights.mul(0.4 * people / weights.sum(axis=1), axis=0)


@pytest.fixture(autouse=True)
def _town(data_home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    import_data("town", OLD, law(OLD))
    NEW.to_csv("new.csv", index=False)


def command(options, model="gravity"):
    return main(["predict", "town", "--model", model, "--zones", "new.csv", *options.split()])


def assert_flows(found, expected):
    if "flow" in found:
        assert list(found) == ["origin", "destination", "flow"]
        found = found.pivot(index="origin", columns="destination", values="flow")
    assert found.shape == expected.shape
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected, rtol=1e-5)


def read_open_matrix(path):
    with h5py.File(path) as file:
        assert file.attrs["OMX_VERSION"] == b"0.2"
        assert tuple(file.attrs["SHAPE"]) == file["data/flow"].shape
        ids = [x.decode() if isinstance(x, bytes) else x for x in file["lookup/zone"][:]]
        return pd.DataFrame(file["data/flow"][:], ids, ids)


TEXT_IDS = {"origin": str, "destination": str}
READERS = {
    "csv": lambda path: pd.read_csv(path, dtype=TEXT_IDS, keep_default_na=False),
    "parquet": pd.read_parquet,
    "omx": read_open_matrix,
}


@pytest.mark.parametrize("suffix", READERS)
def test_each_format_holds_the_true_flows_under_the_users_ids(suffix, capsys):
    assert command(f"--out out/flows.{suffix}") == 0
    assert_flows(READERS[suffix](f"out/flows.{suffix}"), law(NEW))
    assert f"{0.4 * NEW['population'].sum():,.0f} among 5 zones" in capsys.readouterr().out
    np.testing.assert_allclose(imported(NEW, f"out/flows.{suffix}").flows, law(NEW), rtol=1e-5)


def test_from_python():
    flows = predict("town", "gravity", NEW)
    assert_flows(flows.table(), law(NEW))
    assert flows.regions[0].zone_ids == tuple(NEW["id"])
    np.testing.assert_allclose(flows.matrices[0], law(NEW), rtol=1e-5)


def test_open_matrix_gets_numbers_as_ids_when_that_loses_nothing():
    predict("town", "gravity", NEW.assign(id=[5, 40, 3, 2, 1]), out="flows.omx")
    assert list(read_open_matrix("flows.omx")) == [5, 40, 3, 2, 1]


def test_ids_that_look_like_formulas_stay_text_in_csv():
    zones = NEW.assign(id=["=1+1", "@home", "-x", "+y", "-4"])
    predict("town", "gravity", zones, out="flows.csv")
    assert set(READERS["csv"]("flows.csv")["origin"]) == {"'=1+1", "'@home", "'-x", "'+y", "-4"}
    np.testing.assert_allclose(imported(zones, "flows.csv").flows, law(zones), rtol=1e-5)


def test_the_imports_choices_carry_over():
    names = {"id": "Nr", "lon": "Ost", "lat": "Nord", "population": "Leute", "region": "Kreis"}
    old = OLD.assign(region="one").rename(columns=names)
    import_data("town", old, law(OLD, diagonal=False), columns=names, diagonal=False)
    flows = predict("town", "gravity", NEW.assign(region=list("ppqpr")).rename(columns=names))
    assert [env.size for env in flows.regions] == [3, 1, 1]
    assert len(flows.table()) == 6
    np.testing.assert_allclose(flows.matrices[0], law(NEW.iloc[[0, 1, 3]], False), rtol=1e-5)


def test_the_unit_of_distances_is_not_assumed_to_have_changed():
    import_data("town", OLD, law(OLD), distances(OLD) * 1000, distance_unit="m")
    zones, metres = NEW[["id", "population"]], distances(NEW) * 1000
    with pytest.raises(InputError, match="--distance-unit m"):
        predict("town", "gravity", zones, metres)
    assert_flows(predict("town", "gravity", zones, metres, distance_unit="m").table(), law(NEW))
    assert_flows(predict("town", "gravity", zones, long_table(metres, "metres")).table(), law(NEW))


def test_lacking_features_are_named(capsys):
    NEW.drop(columns="rent").to_csv("new.csv", index=False)
    small = "--out flows.csv --set pair-alloc-mlp.steps=5"
    assert command(small, "pair-alloc-mlp") == 2
    assert "new.csv lacks 1 feature that pair-alloc-mlp learns from in town: rent" in (
        capsys.readouterr().err
    )
    assert not Path("flows.csv").exists()

    assert command(f"{small} --shared-features", "pair-alloc-mlp") == 0
    total = READERS["csv"]("flows.csv")["flow"].sum()
    assert total == pytest.approx(0.4 * NEW["population"].sum())


def test_a_law_needs_only_the_masses():
    assert_flows(predict("town", "gravity", NEW.drop(columns="rent")).table(), law(NEW))
    with pytest.raises(InputError, match=r"lacks 1 feature .*: population"):
        predict("town", "gravity", NEW.drop(columns="population"))


def test_features_are_matched_by_name_and_the_seed_decides_the_fit():
    def opflow(zones, seed=0):
        return predict("town", "opflow", zones, settings={"steps": 5}, seed=seed).matrices[0]

    first = opflow(NEW)
    shuffled = NEW.iloc[:, ::-1].rename(columns=str.upper).assign(unheard_of=range(5))
    np.testing.assert_array_equal(opflow(shuffled), first)
    assert not np.allclose(opflow(NEW, seed=1), first)


@pytest.mark.parametrize("gap", [None, -666666666])
def test_a_gap_gets_the_median_of_the_training_zones(gap, capsys):
    (env,) = predict("town", "gravity", NEW.assign(rent=[1, 2, gap, 4, 5])).regions
    assert env.features[2, 1] == OLD["rent"].median()
    assert "rent (1)" in capsys.readouterr().err


def test_given_outflows():
    sent = np.array([10, 0, 30, 40, 55.5])
    NEW.assign(Productions=sent).to_csv("new.csv", index=False)
    assert command("--out flows.parquet --given outflows") == 0
    expected = law(NEW).mul(sent / law(NEW).sum(axis=1), axis=0)
    assert_flows(pd.read_parquet("flows.parquet"), expected)


@pytest.mark.parametrize("excess", [1, 1.02])
def test_given_margins(capsys, excess):
    truth = law(NEW).mul([1, 2, 3, 4, 5], axis=0) * [9, 1, 4, 2, 7]
    zones = NEW.assign(outflow=[*truth.sum(axis=1)], jobs=[*truth.sum() * excess])
    flows = predict("town", "gravity", zones, given="margins", columns={"inflow": "jobs"})
    assert_flows(flows.table(), truth)
    assert "given the margins" in repr(flows)
    assert ("scaled to match" in capsys.readouterr().err) == (excess != 1)


@pytest.mark.parametrize(
    ("totals", "message"),
    [
        ({"inflow": 5}, "--column outflow=NAME"),
        ({"outflow": 5}, "--column inflow=NAME"),
        ({"outflow": [5, 5, None, 5, 5], "inflow": 4}, "outflows are missing"),
        ({"outflow": [5, 5, -5, 5, 5], "inflow": 3}, "cannot be negative"),
        ({"outflow": 5, "inflow": 6}, "add up to 25 and the inflows to 30"),
        ({"outflow": [9, 1, 1, 1, 1], "inflow": [9, 1, 1, 1, 1]}, "'007' cannot be met"),
    ],
)
def test_totals_that_cannot_be_met_are_refused(totals, message):
    import_data("town", OLD, law(OLD), diagonal=False)
    with pytest.raises(InputError, match=message):
        predict("town", "gravity", NEW.assign(**totals), given="margins")


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("gravity", "--out flows.txt", ".csv or .parquet or .omx"),
        ("gravity", "--out new.csv", "holds your input"),
        ("gravity", "--out new.csv/flows.csv", "Cannot write"),
        ("gravity", "--out flows.csv --map map.gif", ".png"),
        ("gravity", "--out flows.csv --set opflow.steps=1", "the model is gravity"),
        ("gravity", "--out flows.csv --set gravity.decay=slow", "gravity.decay"),
        ("gravty", "--out flows.csv", "Did you mean 'gravity'"),
        ("best-classical", "--out flows.csv", "Name one of its members"),
        ("share-stable", "--out flows.csv", "cannot predict here"),
    ],
)
def test_a_refused_prediction_writes_nothing(capsys, model, options, message):
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert command(options, model) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_an_invalid_prediction_keeps_the_earlier_file(capsys):
    Path("flows.csv").write_text("earlier")
    Path("negative.py").write_text(
        "from benchmark import Adapter, register\n"
        "@register('below-zero')\n"
        "class BelowZero(Adapter):\n"
        "    def predict_counts(self, env):\n"
        "        return -env.distance\n"
    )
    assert command("--out flows.csv --overwrite --plugin negative.py", "below-zero") == 1
    assert "negative values" in capsys.readouterr().err
    assert Path("flows.csv").read_text() == "earlier"


def test_fitting_on_the_counties(counties):
    with pytest.raises(InputError, match=r"lacks 130 features .* male_population"):
        predict("counties", "gbrt", NEW)
    (flows,) = predict("counties", "uniform", NEW).matrices
    per_head = flows.sum(axis=1) / NEW["population"]
    assert np.ptp(per_head) < 1e-12
    assert 0.2 < per_head[0] < 0.4


def test_synthetic_suites_are_refused():
    with pytest.raises(InputError, match="no real flows"):
        predict("quick", "gravity", NEW)


def test_the_map_draws_each_link_as_wide_as_its_flow():
    flows = predict("town", "gravity", NEW)
    lines, dots = (
        maps.figure("Title", flows.regions, flows.matrices, flows.atlas).axes[0].collections
    )
    points, both_ways = np.asarray(dots.get_offsets()), (law(NEW) + law(NEW).T).to_numpy()
    apart = np.linalg.norm(points - points[:, None], axis=2)
    np.testing.assert_allclose(apart, distances(NEW), rtol=1e-3)
    assert points[:, 1].argmax() == NEW["lat"].argmax()
    assert points[:, 0].argmax() == NEW["lon"].argmax()

    ends = [[np.abs(points - end).sum(axis=1).argmin() for end in s] for s in lines.get_segments()]
    assert len(ends) == 10
    drawn = [both_ways[origin, destination] for origin, destination in ends]
    assert np.corrcoef(drawn, lines.get_linewidths())[0, 1] == pytest.approx(1)


def test_map_files():
    assert command("--out flows.csv --map map.png") == 0
    pixels = imread("map.png")
    assert (pixels[..., 2] - pixels[..., 0] > 0.2).mean() > 0.001
    predict("town", "gravity", NEW.assign(id=["$a^$", *"bcde"]), flow_map="map.svg")
    assert "<svg" in Path("map.svg").read_text()
    with pytest.raises(InputError, match="a map needs coordinates"):
        predict("town", "gravity", NEW[["id", "population"]], distances(NEW), flow_map="no.png")


def without_a_suite(model, options=""):
    arguments = ["predict", "--model", model, "--zones", "new.csv", "--out", "flows.csv"]
    return main([*arguments, *options.split()])


def test_a_saved_model_needs_no_data(data_home, capsys):
    assert main(["fit", "town", "--model", "gravity", "--out", "town.model"]) == 0
    shutil.rmtree(data_home)
    NEW.drop(columns="rent").assign(outflow=10).to_csv("new.csv", index=False)
    assert without_a_suite("town.model", "--map map.png") == 0
    assert_flows(READERS["csv"]("flows.csv"), law(NEW))
    assert "Outflows: 0.4 trips per head, as in town" in capsys.readouterr().err
    assert Path("map.png").exists()
    assert without_a_suite("town.model", "--given outflows") == 0
    assert_flows(READERS["csv"]("flows.csv"), law(NEW).mul(10 / law(NEW).sum(axis=1), axis=0))
    assert "Outflows: those of the zones' outflow column" in capsys.readouterr().err


def test_a_saved_model_reads_zones_as_a_fit_on_the_spot_does():
    names = {"id": "Nr", "lon": "Ost", "lat": "Nord", "population": "Leute"}
    old, metres = OLD.rename(columns=names), distances(OLD) * 1000
    import_data("town", old, law(OLD), metres, columns=names, diagonal=False, distance_unit="m")
    zones = NEW.assign(rent=[1000, None, 3000, 2000, 1500]).rename(columns=names).iloc[:, ::-1]
    model = fit(OpFlow(steps=5), "town", seed=2, out="town.model")
    on_the_spot = predict("town", OpFlow, zones, settings={"steps": 5}, seed=2).table()
    assert len(on_the_spot) == 20
    for fitted in (model, "town.model", Path("town.model")):
        pd.testing.assert_frame_equal(
            predict(model=fitted, zones=zones).table(), on_the_spot, check_exact=True
        )
    with pytest.raises(InputError, match="--distance-unit m"):
        predict(model="town.model", zones=zones, distances=distances(NEW))
    with pytest.raises(InputError, match=r"lacks 1 feature .*predict town --model opflow --shared"):
        predict(model="town.model", zones=zones.drop(columns="rent"), shared_features=True)


def test_the_geography_tracks_columns_are_derived_for_new_zones():
    task = load_task("town", inputs="geography")
    model = fit("gbrt", task, settings={"trees": 2})
    (env,) = predict(model=model, zones=OLD).regions
    assert env.feature_names == task.train[0].env.feature_names
    np.testing.assert_allclose(env.features, task.train[0].env.features)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("gravity", "", "must be fitted first"),
        ("pretraned", "", "Did you mean 'pretrained'"),
        ("absent.model", "", "No such file"),
        ("new.csv", "", "not a saved model"),
        ("town.model", "town", "Leave out the suite"),
        ("town.model", "--seed 3", "Leave out the seed"),
        ("quick.model", "", "no real flows"),
    ],
)
def test_a_model_that_is_not_ready_for_new_zones_is_refused(model, options, message, capsys):
    fit("uniform", "town", out="town.model")
    fit("uniform", load_task("quick", "base"), out="quick.model")
    assert without_a_suite(model, options) == 2
    assert message in capsys.readouterr().err
    assert not Path("flows.csv").exists()


class Ready(Adapter):
    trained_on = ("elsewhere",)

    def predict_allocation(self, env):
        return np.tile(env.opportunity / env.opportunity.sum(), (env.size, 1))

    def prediction_notes(self, env):
        return ["Handle with care."]


def test_a_model_that_comes_fitted_needs_only_the_population(capsys):
    zones = NEW.assign(region=list("ppqqq"), opportunity=5)
    flows = predict(model=Ready, zones=zones, columns={"region": "region"})
    people = NEW["population"].to_numpy()[:2]
    np.testing.assert_allclose(flows.matrices[0], np.outer(people, people) / people.sum())
    said = capsys.readouterr().err
    assert said.count("Handle with care.") == said.count("one trip per head") == 1
    assert "no opportunity, so that of" in said
    with pytest.raises(InputError, match="found no population"):
        predict(model=Ready, zones=NEW.drop(columns="population"))
    with pytest.raises(InputError, match="population is missing"):
        predict(model=Ready, zones=NEW.assign(population=[1, 2, None, 4, 5]))
    with pytest.raises(InputError, match="Leave out the suite"):
        predict("town", Ready, NEW)


def test_pretrained(capsys):
    assert without_a_suite("pretrained") == 0
    sent = READERS["csv"]("flows.csv").groupby("origin")["flow"].sum()[NEW["id"]]
    assert np.ptp(sent.to_numpy() / NEW["population"]) < 1e-6
    assert "Outflows: the model's own" in capsys.readouterr().err


def test_a_model_of_the_geography_track_gets_the_shapes_of_new_zones():
    def square(lon, lat, side):
        corners = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
        return f"POLYGON (({', '.join(f'{lon + x} {lat + y}' for x, y in corners)}))"

    outlines = list(map(square, OLD["lon"], OLD["lat"], np.linspace(0.01, 0.03, len(OLD))))
    zones = OLD.drop(columns=["lon", "lat"]).assign(geometry=outlines)
    import_data("town", zones, law(OLD))
    task = load_task("town", inputs="geography")
    model = fit("gbrt", task, settings={"trees": 2})
    (env,) = predict(model=model, zones=zones).regions
    assert "geo:land_area" in env.feature_names
    np.testing.assert_allclose(env.features, task.train[0].env.features, atol=1e-4)
    with pytest.raises(InputError, match=r"geo:land_area.* cannot be derived .* polygons"):
        predict(model=model, zones=OLD)


def test_no_diagonal_drops_those_trips_and_meets_totals_that_leave_them_out():
    between = law(NEW, diagonal=False)
    dropped = predict("town", "gravity", NEW, diagonal=False)
    np.testing.assert_allclose(dropped.matrices[0], law(NEW) * (1 - np.eye(5)), rtol=1e-5)
    assert len(dropped.table()) == 20
    NEW.assign(outflow=between.sum(axis=1).array, inflow=between.sum().array).to_csv(
        "new.csv", index=False
    )
    assert command("--out od.parquet --given margins --no-diagonal") == 0
    assert_flows(
        pd.read_parquet("od.parquet")
        .pivot(index="origin", columns="destination", values="flow")
        .fillna(0),
        between,
    )


def test_a_model_fitted_without_a_diagonal_predicts_none():
    env = predict("town", "gravity", NEW).regions[0]
    import_data("town", OLD, law(OLD, diagonal=False))
    model = fit("gravity", "town")
    np.testing.assert_allclose(model.predict_counts(env), law(NEW, diagonal=False), rtol=1e-5)
    np.testing.assert_allclose(
        predict(None, model, NEW).matrices[0], law(NEW, diagonal=False), rtol=1e-5
    )


def test_a_model_remembers_its_cost_and_its_unit():
    def skims(zones):
        table = long_table(distances(zones), "distance")
        return table.assign(car=90 * table["distance"], walk=700 * table["distance"])

    import_data("town", OLD, law(OLD), skims(OLD), columns={"distance": "car"}, distance_unit="s")
    fit("gravity", "town", out="town.model")
    for suite, model in ("town", "gravity"), (None, "town.model"):
        assert_flows(predict(suite, model, NEW, skims(NEW)).table(), law(NEW))
        with pytest.raises(InputError, match=r"travel times \('car'\)"):
            predict(suite, model, NEW)
        with pytest.raises(InputError, match="'car'"):
            predict(suite, model, NEW, skims(NEW).drop(columns="car"))
    with pytest.raises(InputError, match="these are travel times"):
        predict(None, "pretrained", NEW, 2 * distances(NEW), distance_unit="min")


def test_a_label_called_region_does_not_cut_a_prediction_unasked():
    zones = OLD.assign(region=["north", "south"] * 10)
    with pytest.raises(InputError, match="--ignore region"):
        predict("town", "gravity", zones)
    assert len(predict("town", "gravity", zones, columns={"region": "region"}).regions) == 2
