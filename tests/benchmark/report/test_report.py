"""The written report. After an intended change, `UPDATE_GOLDEN=1 pytest` rewrites tests/golden."""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt
from threadpoolctl import threadpool_info, threadpool_limits

from benchmark.api.results import Results
from benchmark.report.tables import board_tables
from benchmark.statistics import comparisons
from benchmark.statistics.ranks import contests
from benchmark.store.folder import Folder
from benchmark.suites import Condition
from synthetic.suites import Synthetic
from tests import stored
from tests.conftest import ROOT
from tests.processes import contents
from tests.stored import COUNTIES, HOSTILE, WORDS, Runs, county_folds

GOLDEN = ROOT / "tests" / "golden"
MAP = {
    "fips": ["01", "02", "03"],
    "division": ["pacific", "mountain", "pacific"],
    "longitude": [-120.0, -110.0, -150.0],
    "latitude": [40.0, 42.0, 61.0],
    "randsp": ["train", "test", "val"],
    "oppsp": ["test", "train", "test"],
    "tail": ["dispersed", None, "concentrated"],
}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, runs = Folder(tmp_path_factory.mktemp("report")), stored.everything()
    runs.store(folder)
    folder.put_document("figure-data", stored.SYNTHETIC, Synthetic().illustration())
    folder.put_document("figure-data", COUNTIES, MAP)
    Results(runs.gathered()).write_report(folder)
    return folder.path


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "name",
    [
        *(f"tables/counties.scores.{ending}" for ending in ("md", "csv", "tex")),
        "tables/counties.ranks.md",
        "tables/counties.breakdowns.md",
        "tables/counties.given-outflows.row-kl.md",
        "tables/counties.geography.scores.md",
        "tables/counties.skill.md",
        "tables/world.sets.md",
        "tables/synthetic.q2.md",
        "tables/synthetic.ablations.md",
        "reproduction.md",
    ],
)
def test_golden(report, name):
    golden = GOLDEN / Path(name).name
    if os.environ.get("UPDATE_GOLDEN"):
        shutil.copy(report / name, golden)
    assert (report / name).read_text("utf-8") == golden.read_text("utf-8")


def test_a_fresh_copy_reports_the_same_files_without_torch(report, tmp_path):
    for part in ("scores", "entries", "figure-data"):
        shutil.copytree(report / part, tmp_path / "copy" / part)
    (tmp_path / "matplotlibrc").write_text("axes.facecolor: red\n")
    script = (
        "import sys; from benchmark.cli import main; "
        "sys.exit(main(['report', 'copy']) or 'torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)

    def files(folder):
        return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}

    first, second = files(report), files(tmp_path / "copy")
    assert first.keys() == second.keys()
    assert [name for name in first if first[name] != second[name]] == []


def test_gaps_are_marked_and_never_averaged_over(report):
    table = rows(report / "tables/counties.row-kl.csv")
    cells = {(line["row"], line["column"]): line for line in table}
    statuses = {key: line["status"] for key, line in cells.items()}
    assert statuses["gmel", "RandSP"] == statuses["gmel", "Average"] == "failed"
    assert statuses["share-stable", "GeoSP"] == "not-applicable"
    assert statuses["pair-alloc-mlp", "OppSP"] == "partial"
    assert statuses["pair-alloc-mlp", "GeoSP"] == statuses["pair-alloc-mlp", "Average"] == "missing"
    assert cells["pair-alloc-mlp", "Average"]["mean"] == ""
    splits = [float(cells["opflow", split]["mean"]) for split in ("RandSP", "GeoSP", "OppSP")]
    assert float(cells["opflow", "Average"]["mean"]) == pytest.approx(np.mean(splits), rel=1e-5)


def test_a_task_lists_only_the_models_that_were_run_on_it():
    runs = Runs()
    for model, task in (("both", "q1"), ("both", "q2"), ("second", "q2")):
        stored.add_sweep(runs, model, task, 0.3)
    found = board_tables(contests(runs.gathered()))
    listed = {name: [row.name for row in tables[0].rows] for name, tables in found.items()}
    assert listed["synthetic.q1"] == ["both"]
    assert listed["synthetic.q2"] == listed["synthetic.scores"] == ["both", "second"]


def test_tracks_are_ranked_apart_and_trials_not_at_all(report):
    ranks = {
        (line["given"], line["model"]): int(line["rank"])
        for line in rows(report / "ranks.csv")
        if (line["task"], line["metric"], line["inputs"]) == ("randsp", "row_kl", "standard")
    }
    standard = {"opflow": 1, "pair-alloc-mlp": 1, f"'{HOSTILE}": 3, "gravity": 4}
    assert ranks == {("none", m): rank for m, rank in standard.items()} | {
        ("outflows", "gravity"): 1
    }
    boards = {f"{line['suite']} {line['inputs']}" for line in rows(report / "summary.csv")}
    standard = {f"{suite} standard" for suite in ("counties", "synthetic", "world")}
    assert boards == {*standard, "counties geography"}


def test_no_csv_cell_is_a_formula(report):
    cells = {
        cell for path in report.rglob("*.csv") for line in rows(path) for cell in line.values()
    }
    assert f"'{HOSTILE}" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


def test_text_stays_text_in_markdown(report):
    source = (report / "tables/counties.row-kl.md").read_text("utf-8")
    tokens = MarkdownIt().enable("table").parse(source)
    inline = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in inline} == {"text", "strong_open", "strong_close"}
    text = "".join(child.content for child in inline)
    assert HOSTILE in text
    assert WORDS in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_and_text_stays_text(report, tmp_path):
    shutil.copytree(report / "tables", tmp_path, dirs_exist_ok=True)
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    log = (tmp_path / "all.log").read_text("latin-1")
    assert done.returncode == 0, log[-2000:]
    assert "Overfull" not in log
    assert r"=a\_b\&\textless{}i\textgreater{}\%" in (tmp_path / "counties.scores.tex").read_text()


@pytest.mark.parametrize("other", ["fast", "slow"])
def test_fit_times_from_different_processors_carry_a_warning(tmp_path, other):
    runs = Runs()
    for model, processor in (("one", "fast"), ("two", other)):
        folds, versions = county_folds(model, "randsp", 0.3), {"processor": processor}
        runs.add(COUNTIES, model, Condition("randsp"), folds, [0], versions=versions)
    Results(runs.gathered()).write_report(Folder(tmp_path))
    for name in ("tables/counties.ranks.md", "leaderboard.html"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert ("2 kinds of processor" in text) == (other == "slow")


def test_a_report_of_failures_alone_is_written(tmp_path):
    runs = Runs()
    crash = county_folds("", "geosp", 0, lambda _: ("failed", "MemoryError"))
    runs.add(COUNTIES, "opflow", Condition("geosp"), crash, [0])
    Results(runs.gathered()).write_report(Folder(tmp_path))
    assert "0 reproduced, 0 not reproduced" in (tmp_path / "reproduction.md").read_text("utf-8")
    assert "seeds failed: MemoryError" in (tmp_path / "tables/counties.scores.md").read_text(
        "utf-8"
    )
    assert not (tmp_path / "figures").exists()


def test_no_interval_is_rounded_away_and_no_seed_count_is_an_exponent(tmp_path):
    runs = Runs()
    steady = {None: lambda seed: [stored.row(env, 0.3 + seed / 10_000) for env in "ab"]}
    runs.add(COUNTIES, "opflow", Condition("randsp"), steady, range(3))
    Results(runs.gathered()).write_report(Folder(tmp_path))
    pages = {
        p.name: p.read_text("utf-8") for p in tmp_path.rglob("*") if p.suffix in (".md", ".tex")
    }
    assert "0.300 ±0.0002 (3)" in pages["counties.scores.md"]
    assert "Seeds: 3." in pages["counties.scores.tex"]
    assert not [n for n, text in pages.items() if re.search(r"(±|\\pm\}) ?0\.0+(?!\d)|\^\{", text)]


def test_new_columns_of_the_summary_follow_the_released_ones(report):
    released = "suite,task,severity,model,metric,mean,ci_low,ci_high,seeds,status,given,split_seed"
    header = (report / "summary.csv").read_text("utf-8").partition("\n")[0]
    assert header == f"{released},format,inputs,marks"
    for name in ("summary", "ranks", "validation", "breakdowns"):
        found = {(line["format"], line["inputs"]) for line in rows(report / f"{name}.csv")}
        assert found == {("3", "standard"), ("3", "geography")}


def test_files_of_a_board_that_is_gone_are_named_and_kept(tmp_path, capsys):
    runs, at = Runs(), Condition("randsp")
    for board in (COUNTIES, stored.GEOGRAPHY):
        runs.add(board, "one", at, county_folds("one", "randsp", 0.3), [0])
    Results(runs.gathered()).write_report(Folder(tmp_path))
    assert "earlier report" not in capsys.readouterr().err
    del runs.entries[stored.GEOGRAPHY, "one"]
    Results(runs.gathered()).write_report(Folder(tmp_path))
    warning = capsys.readouterr().err
    assert "tables/counties.geography.scores.*" in warning
    assert "tables/counties.scores" not in warning
    assert (tmp_path / "tables/counties.geography.scores.md").exists()


def test_the_statistics_get_one_thread_and_the_process_is_left_as_it_was(tmp_path, monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info()}

    def counting(models, compare=comparisons.by_environment):
        seen.update(threads())
        return compare(models)

    seen, runs = set(), Runs()
    runs.add(COUNTIES, "one", Condition("randsp"), county_folds("one", "randsp", 0.3), [0])
    monkeypatch.setattr(comparisons, "by_environment", counting)
    with threadpool_limits(2):
        Results(runs.gathered()).write_report(Folder(tmp_path))
        assert threads() == {2}
    assert seen == {1}


def test_a_report_written_elsewhere_leaves_the_folder_as_it_is(cli, tmp_path):
    runs = Runs()
    runs.add(COUNTIES, "net", Condition("randsp"), county_folds("net", "randsp", 0.3), range(2))
    runs.store(Folder(tmp_path / "runs"))
    before = contents(tmp_path / "runs")
    cli("report", "runs", "--out", "paper")
    assert contents(tmp_path / "runs") == before
    assert {row["model"] for row in rows(tmp_path / "paper" / "summary.csv")} == {"net"}


def test_a_folder_without_scores_is_refused(cli):
    assert "nowhere holds no scores" in cli("report", "nowhere", status=2).stderr
