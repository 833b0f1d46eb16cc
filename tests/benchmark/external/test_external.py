"""`export` and `score`, and the code on the page about adding a model."""

import csv
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmark import import_data
from benchmark.cli import main
from benchmark.conformance import CHECKS
from benchmark.suites import find_suite
from tests.conftest import ROOT
from tests.toys import regions

PAGE = (ROOT / "docs" / "adding-a-model.md").read_text("utf-8")
FILES = dict(re.findall(r"`(\w+\.py)`:\n\n```python\n(.*?)```", PAGE, re.DOTALL))


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, and returns what it said on standard error."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(shlex.split(line)) == status, capsys.readouterr().err
        return capsys.readouterr().err

    return run


def predict_outside():
    """Without site-packages, the script cannot import the benchmark."""
    subprocess.run([sys.executable, "-I", "-S", "-c", FILES["radiation.py"]], check=True)


def scores(model, folder="runs"):
    table = pd.read_csv(f"{folder}/summary.csv", keep_default_na=False).set_index("model")
    return table.loc[model].set_index(["task", "metric", "given"])[["mean", "seeds"]].astype(float)


def import_towns(count):
    """Regions with ids that spreadsheets mangle, and a zone without people."""
    zones, flows = [], []
    for at, seen in enumerate(regions(count, first_seed=4)):
        env = seen.env
        ids = [f"0{at}0{zone}" for zone in range(env.size - 1)] + [f"=SUM({at},é)"]
        columns = {"id": ids, "lon": env.coordinates[:, 0] / 50, "lat": env.coordinates[:, 1] / 50}
        people = env.population * (np.arange(env.size) != 1)
        zones.append(pd.DataFrame(columns | {"population": people, "region": env.name}))
        flows += [(ids[i], ids[j], seen.flows[i, j]) for i, j in np.ndindex(seen.flows.shape)]
    table = pd.DataFrame(flows, columns=["origin", "destination", "flow"])
    import_data("towns", pd.concat(zones, ignore_index=True), table)


@pytest.fixture
def predictions(command):
    import_towns(3)
    command("export towns --out inputs")
    predict_outside()
    return pd.read_csv("predictions.csv", dtype=str)


def test_the_page_leads_from_an_empty_file_to_leaderboard_rows(command, cli, tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
        subprocess.run([sys.executable, *shlex.split(line)[1:]], check=True, capture_output=True)
    subprocess.run([sys.executable, "-c", "import test_decay as t; t.test_conforms()"], check=True)
    page = (tmp_path / "runs/leaderboard.html").read_text("utf-8")
    (board,) = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["boards"]
    rows = {row["model"]: (row["seeds"], row["marks"]) for row in board["tasks"][0]["rows"]}
    assert rows == {"gravity": (5, "†"), "distance-decay": (5, "§"), "my-radiation": (2, "†‡")}
    checks = PAGE.split("## The checks")[1].split("## In another")[0]
    assert re.findall(r"^\| `([a-z-]+)` \|", checks, re.M) == list(CHECKS)

    cli("run", "--models", "radiation", "--seeds", 2, "--jobs", 1, "--out", "built-in")
    pd.testing.assert_frame_equal(
        scores("my-radiation"), scores("radiation", "built-in"), rtol=1e-7
    )


@pytest.mark.parametrize(("count", "given"), [(1, ""), (4, "--given margins")])
def test_outside_radiation_scores_as_the_built_in_on_fixed_data(command, cli, count, given):
    import_towns(count)
    assert "Give each fit only its own rows" in command("export towns --out inputs")
    predict_outside()
    command(f"score towns predictions.csv --name outside --shares {given}")
    cli("run", "towns", "--models", "radiation", "--jobs", 1, *given.split())
    pd.testing.assert_frame_equal(scores("outside"), scores("radiation"), rtol=1e-7)
    assert set(pd.read_csv("runs/ranks.csv")["rank"]) == {1}


def test_an_export_holds_the_inputs_and_no_test_flows(command):
    assert "own rows" not in command("export quick --tasks q3 --seeds 1 --first-seed 3")
    suite = find_suite("quick")
    split = suite.load(suite.training_sets()[1], 3)
    (cases,) = split.tests.values()
    with Path("quick-inputs/index.csv").open() as file:
        index = list(csv.DictReader(file))
    assert [line["role"] for line in index] == ["train"] * 8 + ["val"] * 2 + ["test"] * 4

    def read(path):
        return pd.read_csv(path, index_col=0, dtype=str).map(float).to_numpy()

    for line, seen in zip(index, [*split.train, *split.val, *cases], strict=True):
        env = seen.env
        zones = np.column_stack([env.population, env.opportunity, env.coordinates, env.features])
        expected = {key: getattr(env, key) for key in ("distance", "adjacency", "candidates")}
        expected |= {"zones": zones} | ({"flows": seen.flows} if line["role"] != "test" else {})
        for key, values in expected.items():
            np.testing.assert_array_equal(read(f"quick-inputs/{line[key]}"), values)
    written = [read(path) for path in Path("quick-inputs").glob("*/*.csv")]
    assert not any(np.array_equal(table, case.flows) for table in written for case in cases)
    assert "not an empty folder" in command("export quick", status=2)
    assert "synthetic or counties" in command("export paper", status=2)


def test_true_counts_score_perfectly_when_sparse(command):
    suite = find_suite("quick")
    cases = next(iter(suite.load(suite.training_sets()[0], 0).tests.values()))
    rows = [
        (f"base/seed0/{c.env.name}", c.env.zone_ids[i], c.env.zone_ids[j], c.flows[i, j])
        for c in cases
        for i, j in np.argwhere(c.flows)
    ]
    pd.DataFrame(rows, columns=["env", "from", "to", "prediction"]).to_parquet("true.parquet")
    assert "--sparse" in command("score quick true.parquet --name truth", status=2)
    command("score quick true.parquet --name truth --sparse")
    assert scores("truth")["mean"].loc["base", ["rmse", "cpc"], "none"].tolist() == [0, 1]


def test_order_spelling_and_file_layout_do_not_matter(command, predictions):
    command("score towns predictions.csv --name plain")
    other = predictions.sample(frac=1, random_state=0).iloc[:, ::-1]
    other["origin"] = other["origin"].str.replace("^['0]", "", regex=True)
    other["flow"] = other["flow"].str.replace(".", ",")
    Path("parts").mkdir()
    other[:50].to_csv("parts/a.csv", sep=";", index=False, encoding="utf-16")
    other[50:].rename(columns=str.upper).to_csv("parts/b.csv.gz", sep="\t")
    command("score towns parts --name other")
    pd.testing.assert_frame_equal(scores("plain"), scores("other"))


def test_seeds_are_runs_and_a_new_submission_replaces_them(command, predictions):
    pd.concat([predictions.assign(seed=3), predictions.assign(seed=7, flow=1)]).to_csv("two.csv")
    predictions.assign(flow=1).to_csv("flat.csv")
    found = []
    for file in ("two.csv", "flat.csv", "predictions.csv"):
        command(f"score towns {file} --name mine")
        found.append(scores("mine").loc["regions", "row_kl", "none"])
    both, flat, law = found
    assert [run["seeds"] for run in found] == [2, 1, 1]
    assert both["mean"] == pytest.approx((flat["mean"] + law["mean"]) / 2)


def changed(column, value):
    return lambda table: table.assign(**{column: [value, *table[column][1:]]})


MISTAKES = {
    "pairs are missing": lambda table: table[1:],
    "pairs are repeated": lambda table: pd.concat([table, table[:1]]),
    "not among its zones: 'elsewhere'": changed("origin", "elsewhere"),
    "cannot be negative": changed("flow", "-1"),
    "predictions are missing": changed("flow", "NA"),
    "not numbers: 'inf'": changed("flow", "inf"),
    "is no flow": changed("flow", "1e200"),
    "no test environment of towns": changed("environment", "randsp/01001"),
    "not in the test set": changed("environment", "regions/other"),
    "no predictions for 1 test": lambda t: t[t["environment"] != t["environment"][0]],
    "no column 'environment'": lambda table: table.drop(columns="environment"),
    "found no destination": lambda table: table.drop(columns="destination"),
    "could each be the prediction": lambda table: table.assign(predicted=1),
    "these are no seeds": lambda table: table.assign(seed=0.5),
    "has no rows": lambda table: table[:0],
}


def test_mistakes_are_named_and_nothing_is_stored(command, predictions):
    for words, spoil in MISTAKES.items():
        spoil(predictions).to_csv("bad.csv", index=False)
        message = command("score towns bad.csv --name mine", status=2)
        assert words in message
        assert "bad.csv" in message
    assert "cannot name a model" in command("score towns bad.csv --name '=a_b&<i>%'", status=2)
    assert "harness runs" in command("score towns predictions.csv --name gravity", status=2)
    assert "absent.csv" in command("score towns absent.csv --name mine", status=2)
    assert not Path("runs").exists()


def test_flow_on_a_pair_that_is_no_candidate_is_refused(command):
    rows = [f"base/seed0/env{at},z00,z00,1\n" for at in range(10, 14)]
    Path("self.csv").write_text("".join(["environment,origin,destination,flow\n", *rows]))
    assert "no candidates: 'z00' to 'z00'" in command("score quick self.csv --name m", status=2)
