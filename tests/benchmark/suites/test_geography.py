"""The geography track: its columns by hand, and the suites that offer it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmark.context import geography
from benchmark.errors import InputError
from benchmark.suites import find_suite, find_suites, prepared
from benchmark.suites.counties_data import FEATURE_NAMES
from benchmark.suites.geography import with_geography
from tests import toys
from tests.processes import stored

SHAPES = np.array([[1, 0, 4], [4, 0.03, 10], [16, 0, 20], [4, 0.99, 8]])


def county():
    """Three tracts in a row and an island, with 0, 3, 7 and 1 points of interest."""
    features = np.zeros((4, len(FEATURE_NAMES)))
    features[:, 0] = people = [99, 399, 99, 399]
    features[:, -2:] = [[0, 0], [1, 2], [7, 0], [0, 1]]
    row = np.eye(4, k=1) + np.eye(4, k=-1)
    row[3] = row[:, 3] = 0
    changes = {"features": features, "feature_names": FEATURE_NAMES, "adjacency": row}
    return toys.region(4, population=people, **changes).env


def derived(env):
    pairs = zip(env.feature_names, env.features.T, strict=True)
    return {name.removeprefix("geo:"): column for name, column in pairs if name.startswith("geo:")}


@pytest.mark.parametrize(
    ("name", "before_the_logarithm"),
    [
        ("land_area", [1, 4, 16, 4]),
        ("water_area", [1, 4, 1, 100]),
        ("perimeter", [4, 10, 20, 8]),
        ("raggedness", [16, 25, 25, 16]),
        ("density", [99, 399 / 4, 99 / 16, 399 / 4]),
        ("poi", [1, 4, 8, 2]),
        ("poi_per_area", [1, 1, 1 / 2, 1 / 2]),
        ("poi_per_head", [1 / 99, 4 / 399, 8 / 99, 2 / 399]),
        ("poi_kinds", [1, 3, 2, 2]),
        ("attribute:total_population_less_region", [1 / 2, 2, 1 / 2, 2]),
        ("land_area_less_region", [1 / 4, 1, 4, 1]),
        ("neighbours_less_region", np.array([2, 3, 2, 1]) / 12**0.25),
        ("land_area_less_neighbours", [1 / 4, 1, 4, 1]),
        ("poi_less_neighbours", [1 / 4, 4 / 8**0.5, 2, 1]),
        ("people_share", np.array([99, 399, 99, 399]) / 996),
        ("land_share", np.array([1, 4, 16, 4]) / 25),
        ("poi_share", np.array([1, 4, 8, 2]) / 15),
        ("region_zones", [4] * 4),
        ("region_population", [996] * 4),
    ],
)
def test_a_column(name, before_the_logarithm):
    column = derived(with_geography(county(), SHAPES))[name]
    assert np.exp(column) == pytest.approx(before_the_logarithm)


def test_the_attributes_stay_and_the_place_columns_follow():
    env, own = county(), len(FEATURE_NAMES)
    features = with_geography(env, SHAPES).features
    np.testing.assert_array_equal(features[:, : own + 7], np.hstack([env.features, geography(env)]))
    assert features.shape[1] == own + (7 + 5 + 4) + (own + 7 + 5 + 4) + (5 + 4) + 5


def test_columns_are_left_out_where_the_data_has_none():
    env = toys.region(4).env
    assert not [name for name in derived(with_geography(env)) if "poi" in name or "land" in name]
    polygons = derived(with_geography(env, SHAPES * [1, np.nan, 1]))
    assert "land_area" in polygons and "water_area" not in polygons


def test_empty_and_lonely_zones_have_finite_columns():
    empty = replace(county(), population=[0, 0, 5, 0])
    assert np.isfinite(with_geography(empty, SHAPES * [[0], [1], [0], [1]]).features).all()
    assert np.isfinite(with_geography(toys.region(1).env, np.zeros((1, 3))).features).all()


def test_imported_data_keeps_its_splits_and_follows_its_shapes(lab, capfd):
    lab.import_towns()
    standard, track = find_suite("towns", 3), find_suite("towns", 3, "geography")
    for same in ("name", "kind", "presets", "split_seed"):
        assert getattr(track, same) == getattr(standard, same)
    assert (track.inputs, track.training_sets()) == ("geography", standard.training_sets())
    training = track.training_sets()[0]
    track.prepare()
    assert "towns has no shapes" in capfd.readouterr().err
    digests = [standard.digest(training), track.digest(training)]
    assert "geo:land_area" not in track.load(training, 0).val[0].env.feature_names

    sizes = {name: seen.env.size for name, seen in standard.regions().items()}
    data, shapes = prepared.load("towns"), {k: [[2, np.nan, 6]] * n for k, n in sizes.items()}
    prepared.save("towns", list(data.regions.values()), data.notes, shapes)
    assert standard.digest(training) == digests[0] and track.digest(training) not in digests
    plain, rich = (
        [*s.train, *s.val, *s.tests[training.conditions[0]]]
        for s in (standard.load(training, 0), track.load(training, 0))
    )
    for before, after in zip(plain, rich, strict=True):
        np.testing.assert_array_equal(before.flows, after.flows)
        assert derived(after.env)["raggedness"] == pytest.approx(np.log(18))
        assert not derived(before.env)


@pytest.mark.parametrize("name", ["synthetic", "quick", "paper"])
def test_synthetic_suites_refuse_the_track(name):
    with pytest.raises(InputError, match="has no geography track"):
        find_suites(name, inputs="geography")


def test_the_command_line_runs_the_track(lab):
    lab.import_towns()
    lab.run("--inputs", "geography", suite="towns", models="uniform")
    assert [run.board.inputs for run in stored(lab.out)] == ["geography"] * 3


def test_a_mistyped_track_is_corrected():
    with pytest.raises(InputError, match="Did you mean 'geography'"):
        find_suite("counties", inputs="geograpy")
