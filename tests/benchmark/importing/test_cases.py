"""Files in forms that users bring, each with its right result in `cases.json`."""

import json

import numpy as np
import pytest

from benchmark.cli import main
from benchmark.suites import prepared
from tests.conftest import ROOT

FOLDER = ROOT / "tests" / "fixtures" / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8"))
ADVISED = {
    "workplace-rows-matrix": ["--column", "destination=place of work : district"],
    "count-beside-fij": ["--column", "flow=Fij"],
    "sample-beside-weighted": ["--column", "flow=weighted_total"],
    "n-trips-counted": ["--column", "flow=n_trips"],
    "swapped-to-antarctica": ["--column", "lon=lat", "--column", "lat=lon"],
    "degrees-with-projected-crs": ["--crs", "degrees"],
    "mercator-as-national-grid": ["--crs", "EPSG:3857"],
    "zones-beyond-flows": ["--drop-idle"],
    "region-label-cuts-flows": ["--ignore", "region"],
    "population-is-outflow": ["--keep-leakage"],
    "population-thousands-dots": ["--decimal", "comma"],
    "r-data-file": None,
}
"""The cases that may be refused and are, with the option that the message leads to."""


@pytest.fixture
def run(monkeypatch, capsys, case):
    def command(*more):
        monkeypatch.chdir(FOLDER / case)
        status = main(["data", "import", "town", *CASES[case]["options"], *more])
        return status, capsys.readouterr().err

    return command


def assert_right(right):
    seen = prepared.load("town").regions["town"]
    env = seen.env
    assert (env.size, seen.flows.sum()) == (right["zones"], right["total_flow"])
    found = {
        "outflows": seen.flows.sum(axis=1).tolist(),
        "population": env.population.tolist(),
        "features": list(env.feature_names),
        "diagonal": env.candidates.diagonal().all(),
        "distance_0_1": pytest.approx(env.distance[0, 1], rel=0.03),
    }
    assert {key: right[key] for key in found if key in right} == {
        key: found[key] for key in found if key in right
    }


@pytest.mark.parametrize("case", CASES)
def test_each_case_gives_its_right_result_or_a_refusal_whose_advice_does(run, case):
    right, (status, said) = CASES[case]["right"], run()
    assert "warning" not in said
    if case not in ADVISED and "refused_with" not in right:
        assert status == 0, said
        assert_right(right)
        return
    words = np.atleast_1d(right.get("refused_with") or right["or_refused_with"])
    assert status == 2 and any(word.lower() in said.lower() for word in words), said
    if advised := ADVISED.get(case):
        assert advised[0] in said and run(*advised)[0] == 0
        assert_right(right)


@pytest.mark.parametrize("case", ["gates-without-polygon"])
def test_gates_can_be_dropped(run):
    assert run("--drop-unknown")[0] == 0
    assert prepared.load("town").regions["town"].env.zone_ids == tuple("123456")


@pytest.mark.parametrize("case", ["seconds-as-cost"])
def test_seconds_are_kept_as_minutes(run):
    assert "--distance-unit s" in run()[1] and run("--distance-unit", "s")[0] == 0
    seconds = (FOLDER / "seconds-as-cost" / "skim.csv").read_text().splitlines()[3].split(",")[2]
    minutes = prepared.load("town").regions["town"].env.distance[0, 1]
    assert minutes == pytest.approx(float(seconds) / 60)
