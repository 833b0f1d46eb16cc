"""What an import reports, and the suite that it becomes."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from benchmark import InputError, Observation, import_data, predict
from benchmark.suites import find_suite, prepared
from benchmark.suites import imported as imported_suite
from benchmark.suites.splits import spatial_blocks
from tests import toys
from tests.conftest import ROOT
from tests.towns import FLOWS, PAIRS, ZONES, assert_is_town, flow_matrix, imported, zone_table

STORED = ROOT / "tests" / "fixtures" / "imported-1"


def test_the_account_says_what_was_understood():
    zones = ZONES.rename(columns={"id": "TAZ", "population": "Pop"}).assign(
        mayor="Ada", county_id=4
    )
    heading, *lines, _ = import_data("town", zones, PAIRS.assign(year=2021)).splitlines()
    account = dict(re.split(r"\s{2,}", line.strip()) for line in lines if line[2] != " ")
    flows = FLOWS.to_numpy()
    assert heading == "town: 1 region, 7 zones"
    assert (account["id"], account["lon"], account["population"]) == ("TAZ", "lon", "Pop")
    assert account["features"] == "Pop, rent"
    assert (account["not used (text)"], account["not used (labels)"]) == ("mayor", "county_id")
    assert account["pairs"] == f"49, of which {len(PAIRS)} have flow"
    assert float(account["total flow"].replace(",", "")) == flows.sum()
    assert account["diagonal"] == f"{flows.trace() / flows.sum():.1%} of the flow"


def test_clean_tables_raise_no_warning(capsys):
    assert_is_town(imported(ZONES, PAIRS))
    assert capsys.readouterr() == ("", "")


def test_without_a_population_every_zone_counts_as_one(capsys):
    env = imported(ZONES.drop(columns="population"), PAIRS).env
    assert list(env.population) == list(env.opportunity) == [1] * 7
    assert "every zone counts as 1" in capsys.readouterr().err


@pytest.mark.parametrize("column", ["rent", "population"])
def test_any_column_can_be_the_opportunity(column):
    seen = imported(ZONES, PAIRS, columns={"opportunity": column})
    assert_is_town(seen)
    np.testing.assert_array_equal(seen.env.opportunity, ZONES[column])


def test_missing_features_get_the_median_and_are_reported(capsys):
    env = imported(ZONES.assign(rent=["1", "", "2", "n/a", "3", "10", "50"]), PAIRS).env
    assert list(env.features[:, 1]) == [1, 3, 2, 3, 3, 10, 50]
    assert "2 zones were set to the median: rent (2)" in capsys.readouterr().err


def test_a_zone_at_zero_degrees_is_refused():
    zones = ZONES.copy()
    zones.loc[2, ["lon", "lat"]] = 0
    with pytest.raises(InputError, match="unknown place, at '01005'"):
        imported(zones, PAIRS)


def test_dropping_unknown_zones_reports_the_flow_lost(capsys):
    kept = FLOWS.iloc[:5, :5]
    assert_is_town(imported(ZONES[:5], PAIRS, drop_unknown=True), ZONES[:5], kept)
    lost = 1 - kept.to_numpy().sum() / FLOWS.to_numpy().sum()
    warning = f"2 unknown zones ('01011', '01013'), and with them {lost:.1%}"
    assert warning in capsys.readouterr().err


def test_the_diagonal(capsys):
    between = FLOWS * (1 - np.eye(7))
    assert imported(ZONES, between, accept="zero-diagonal").env.candidates.all()
    np.testing.assert_array_equal(imported(ZONES, between).env.candidates, 1 - np.eye(7))
    assert "no trips within a zone" in capsys.readouterr().err
    for flows in FLOWS, FLOWS.mask(np.eye(7, dtype=bool)):
        seen = imported(ZONES, flows, diagonal=False)
        assert_is_town(seen, flows=between)
        np.testing.assert_array_equal(seen.env.candidates, 1 - np.eye(7))


@pytest.mark.parametrize(
    "totals",
    [FLOWS.sum(axis=1), FLOWS.sum().round(), FLOWS.sum(axis=1) - np.diag(FLOWS)],
    ids=["outflows", "rounded inflows", "outflows to other zones"],
)
def test_the_flows_own_totals_are_left_out_unless_asked_for(capsys, totals):
    zones = ZONES.assign(workers=totals.to_numpy())
    assert_is_town(imported(zones, PAIRS))
    assert "'workers' equals the flows' own totals" in capsys.readouterr().err
    for asked in {"keep_leakage": True}, {"columns": {"opportunity": "workers"}}:
        assert "workers" in imported(zones, PAIRS, **asked).env.feature_names
        capsys.readouterr()
        find_suite("town").prepare()
        assert "own totals, in workers" in capsys.readouterr().err


def test_a_population_that_is_the_outflow_does_not_reach_models():
    zones = ZONES.assign(population=FLOWS.sum(axis=1).to_numpy())
    with pytest.raises(InputError, match="--ignore population"):
        imported(zones, PAIRS)
    env = imported(zones, PAIRS, ignore=["population"]).env
    assert env.feature_names == ("rent",)
    assert list(env.population) == [1] * 7


def splits(split_seed=0):
    suite = find_suite("town", split_seed)
    for training in suite.training_sets():
        split = suite.load(training, seed=0)
        (test,) = split.tests.values()
        yield split.train, split.val, test


def origins(parts):
    return {
        p.env.zone_ids[at] for p in parts for at in np.flatnonzero(p.env.candidates.any(axis=1))
    }


def test_one_region_is_tested_in_five_spatial_blocks():
    ids = [f"z{at}" for at in range(30)]
    village = np.random.default_rng(0).permutation(30) % 5
    zones, flows = zone_table(ids), flow_matrix(ids)
    import_data("town", zones.assign(lon=zones["lon"] + 5 * village), flows)
    folds = list(splits())

    villages = [sorted(np.array(ids)[village == at]) for at in range(5)]
    assert sorted(sorted(origins(test)) for *_, test in folds) == sorted(villages)
    for (train, val, test), following in zip(folds, [*folds[1:], folds[0]], strict=True):
        assert origins(val) == origins(following[2])
        assert origins(train) == set(ids) - origins(val) - origins(test)
        for part in *train, *val, *test:
            own = np.isin(ids, list(origins([part])))
            assert part.env.candidates[own].all()
            np.testing.assert_array_equal(part.flows, flows.to_numpy() * own[:, None])


def test_blocks_share_the_senders_evenly_whatever_the_order_of_zones():
    seen = toys.region(40)
    seen = Observation(seen.env, seen.flows * (np.arange(40) < 25)[:, None])
    block = spatial_blocks(seen, 5, 0)
    assert list(np.bincount(block[:25])) == [5] * 5

    env = seen.env
    backwards = toys.region(40, zone_ids=env.zone_ids[::-1], distance=env.distance[::-1, ::-1]).env
    reordered = spatial_blocks(Observation(backwards, seen.flows[::-1, ::-1]), 5, 0)
    np.testing.assert_array_equal(reordered[::-1], block)


def import_regions(count):
    ids = [f"z{at}" for at in range(4 * count)]
    region = np.arange(len(ids)) % count
    flows = flow_matrix(ids) + 1
    zones = zone_table(ids).assign(Region=[f"r{at}" for at in region])
    print(import_data("town", zones, flows, columns={"region": "Region"}))
    return flows, region


@pytest.mark.parametrize("count", [2, 3, 12])
def test_several_regions_are_held_out_whole(capsys, count):
    flows, region = import_regions(count)
    between = flows.to_numpy()[region != region[:, None]].sum() / flows.to_numpy().sum()
    assert f"left out {between:.1%} of the flow" in capsys.readouterr().out

    folds = list(splits())
    assert len(folds) == min(count, 5)
    tested = sorted(case.env.name for *_, test in folds for case in test)
    assert tested == sorted(f"r{at}" for at in range(count))
    for parts in folds:
        assert all(map(origins, parts))
        assert sorted(zone for part in parts for zone in origins(part)) == sorted(flows.index)
        for case in parts[2]:
            own = list(case.env.zone_ids)
            np.testing.assert_array_equal(case.flows, flows.loc[own, own])


def test_the_split_seed_deals_the_regions_anew():
    import_regions(12)
    first, again, other = ([origins(test) for *_, test in splits(seed)] for seed in (0, 0, 1))
    assert first == again != other


def test_data_imported_by_the_first_release_still_opens(data_home):
    """Never write this fixture again. For a new format, add another beside it."""
    shutil.copytree(STORED, data_home / "town")
    find_suite("town").prepare()
    seen = prepared.load("town").regions["town"]
    assert seen.env.zone_ids == ("01", "02", "03")
    assert seen.flows.tolist() == [[0, 1, 2], [3, 0, 4], [5, 6, 0]]
    assert seen.env.distance.tolist() == [[0, 3, 4], [3, 0, 5], [4, 5, 0]]
    assert sorted(origins(test).pop() for *_, test in splits()) == ["01", "02", "03"]

    # The names of the columns and the excluded diagonal come from the stored notes.
    zones = pd.DataFrame({"Nr": ["p", "q"], "x": [0, 1], "y": [0, 0], "Einwohner": [10, 30]})
    (flows,) = predict("town", "uniform", zones, crs="km").matrices
    assert flows[0, 0] == flows[1, 1] == 0
    assert flows[1, 0] == pytest.approx(3 * flows[0, 1])


def test_data_imported_by_a_later_release_is_refused(data_home):
    import_data("town", ZONES, PAIRS)
    notes = json.loads((data_home / "town" / "manifest.json").read_text())["notes"]["imported"]
    notes["format"] = imported_suite.FORMAT + 1
    prepared.save("town", [imported(ZONES, PAIRS)], {"imported": notes})
    with pytest.raises(InputError, match="Upgrade"):
        find_suite("town")
