"""No table shows, unmarked, a score that the present code and data would not give."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import benchmark
from benchmark.registry import Catalogue
from benchmark.runs import machine
from benchmark.store.folder import Folder
from benchmark.suites import overlap, prepared
from tests.processes import stored, summary

PLUGIN = """
import importlib
from pathlib import Path
import pyarrow.parquet
from benchmark import Adapter, register

HERE = Path(__file__).parent
{above}

@register("mine")
class Mine(Adapter):
    {declared}

    def fit(self, train, val):
        self.power = {power}

    def predict_counts(self, env):
        return env.candidates / (1 + env.distance) ** self.power
"""
READ = 'float((HERE / "power.txt").read_text())'
RUN = ("run", "quick", "--tasks", "base", "--plugin", "mine.py", "--models", "mine", "--jobs", 1)


def write_plugin(power, above="", declared="pass"):
    Path("mine.py").write_text(PLUGIN.format(power=power, above=above, declared=declared))


@pytest.mark.parametrize(
    ("file", "power", "above"),
    [
        ("power.txt", READ, ""),
        ("power.txt", "POWER", f"POWER = {READ}"),
        ("power.txt", "power()", f"import functools\npower = functools.cache(lambda: {READ})"),
        ("powers.py", 'importlib.import_module("pow" + "ers").POWER', ""),
        ("power.parquet", 'pyarrow.parquet.read_table(HERE / "power.parquet")[0][0].as_py()', ""),
        ("power.parquet", 'len(pyarrow.parquet.read_table(HERE / f"{N}.parquet"))', "N = 'power'"),
        ("power.parquet", 'len(pyarrow.parquet.read_table(N + ".parquet"))', "N = 'power'"),
    ],
    ids=["in fit", "on import", "cached", "computed import", "natively", "f-string", "sum"],
)
def test_a_file_that_a_model_does_not_declare_is_refused_by_name(lab, file, power, above):
    Path("power.txt").write_text("2")
    Path("powers.py").write_text("POWER = 2")
    pd.DataFrame({"power": [2]}).to_parquet("power.parquet")
    write_plugin(power, above)
    assert f"reads_files = ('{file}',)" in lab.call(*RUN, "--seeds", 2, status=1).err
    assert {run.status for run in stored(lab.out)} == {"failed"}
    write_plugin(power, above, f"reads_files = ('{file}',)")
    lab.call(*RUN, "--seeds", 1)


def test_a_model_may_read_what_it_has_just_written(lab):
    write_plugin(f'(HERE / "power.txt").write_text("2") and {READ}')
    lab.call(*RUN, "--seeds", 2)


@pytest.mark.parametrize("names", [("first.py", "second.py"), ("a/w.txt", "b/w.txt")])
def test_two_files_that_swap_their_contents_are_other_code(lab, names):
    imports = "import first, second" if "first.py" in names else ""
    write_plugin(
        2,
        f"def helpers():\n    {imports or 'pass'}",
        "pass" if imports else f"reads_files = {names}",
    )

    def code(*contents):
        for name, content in zip(names, contents, strict=True):
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(content)
        return Catalogue(["mine.py"])["mine"].fingerprint()

    assert code("X = 1", "X = 2") != code("X = 2", "X = 1")


def test_scores_on_data_that_was_replaced_are_marked(lab):
    lab.import_towns()
    lab.run(suite="towns", models="gravity")
    table = ("table", "runs", "--suite", "towns")
    assert "¶" not in lab.call(*table).out
    lab.import_towns(first_seed=5)
    assert "¶" in lab.call(*table).out and "¶" in lab.call("report").out
    assert summary(lab.out)["gravity", "regions"]["status"] == "outdated"


def test_runs_on_the_counties_before_their_repair_are_marked_without_any_data(lab):
    source, own = Folder(Path(benchmark.__file__).parents[1] / "results"), Folder("runs")
    entry = next(e for e in source.entries() if (e.board.suite, e.model) == ("counties", "gravity"))
    (request,) = [one for one in entry.requests if one.task == "randsp"]
    runs = source.records().values()
    run = next(run for run in runs if (run.model, run.training) == ("gravity", "randsp"))
    for data, marked in (run.data, False), (run.data.removeprefix("repaired-"), True):
        own.add(copy := replace(run, data=data))
        own.enter(
            replace(entry, requests=[replace(request, variants={"randsp": copy.key.variant})])
        )
        assert ("¶" in lab.call("table", "runs", "--models", "gravity").out) == marked


def test_a_model_is_not_scored_on_a_copy_of_what_it_was_trained_on(lab):
    lab.import_towns()
    write_plugin(2, declared='trained_on = ("towns",)')
    lab.call("data", "import", "copy", *lab.IMPORT[3:], "--no-diagonal", "--flow-factor", 0.001)
    refusal = lab.call("run", "copy", "--plugin", "mine.py", "--models", "mine", status=2).err
    assert "trained on the flows of towns, of which copy holds some" in refusal
    lab.write_towns(first_seed=5)
    lab.call("data", "import", "copy", *lab.IMPORT[3:])
    lab.call("run", "copy", "--plugin", "mine.py", "--models", "mine", "--dry-run")


def test_pretrained_is_not_ranked_on_an_imported_county(counties, monkeypatch, tmp_path):
    regions = prepared.load("counties").regions
    assert overlap.signatures(regions.values()) == overlap._of_data_set("counties")
    county = regions["36001"]
    order = np.arange(county.env.size)[::-1]
    lon, lat = county.env.coordinates[order].T
    zones = pd.DataFrame(
        {"id": order, "lon": lon, "lat": lat, "population": county.env.population[order]}
    )
    monkeypatch.setenv("OPFLOW_DATA", str(tmp_path / "own"))
    monkeypatch.setattr(
        "benchmark.suites.Imported.default_models", lambda *_: ["uniform", "pretrained"]
    )
    monkeypatch.setattr("benchmark.api.results.write_report", lambda *_: None)
    benchmark.import_data("albany", zones, pd.DataFrame(county.flows))
    results = benchmark.run("albany", out=tmp_path / "runs", debug=True)
    statuses = dict(zip(results.scores["model"], results.scores["status"], strict=True))
    assert statuses == {"uniform": "ok", "pretrained": "not-applicable"}
    with pytest.raises(benchmark.InputError, match="trained on the flows of counties"):
        benchmark.run("albany", "pretrained", out=tmp_path / "runs")


@pytest.mark.parametrize(
    "command", [("run", "--models", "gravity"), ("tune", "quick"), ("check", "gbrt")]
)
def test_a_device_that_is_not_there_is_refused_before_any_run(lab, command):
    assert "cannot use that device" in lab.call(*command, "--device", "cuda:99", status=2).err
    assert not lab.out.exists()


def test_only_models_that_use_the_device_are_recorded_on_it(monkeypatch):
    monkeypatch.setattr("benchmark.runs.machine.check_device", lambda device: None)
    used = {
        name: machine.device_used(Catalogue()[name], "cuda")
        for name in ("gravity", "gbrt", "opflow", "gmel")
    }
    assert used == {"gravity": "cpu", "gbrt": "cpu", "opflow": "cuda", "gmel": "cuda"}
