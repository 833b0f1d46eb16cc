"""`Results` and the `table` command. `UPDATE_GOLDEN=1 pytest` rewrites tests/golden."""

import csv
import io
import os
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

from benchmark import Adapter, InputError, register
from benchmark.api.results import Results
from benchmark.cli import main
from benchmark.paper.table import SCORES
from benchmark.registry import Catalogue
from benchmark.report.bibtex import Bibliography
from benchmark.report.spreadsheets import summary_csv
from benchmark.statistics.ranks import SPLITS
from benchmark.store.folder import Folder
from benchmark.store.records import About
from benchmark.suites import Condition
from tests import stored
from tests.conftest import ROOT
from tests.stored import COUNTIES, HOSTILE, WORDS, Runs, county_folds

SIX = ["gravity", "gbrt", "deep-gravity", "wedan", "opflow", "mine[width=(8,4)]"]


def paper_runs():
    runs = Runs()
    for at, model in enumerate(SCORES):
        law = at < 3
        about = About(
            "classical" if law else "deep", "", f"Author (19{at + 10}), On {model}", law, law
        )
        about.registered = "made-up"
        for task in SPLITS:
            folds = county_folds(model, task, 0.6 - at / 50)
            runs.add(COUNTIES, model, Condition(task), folds, range(1 if law else 3), about)
    return runs


def own_runs(runs):
    about = About(citation=WORDS, notes=[WORDS])
    for width, level in {"(8,4)": 0.35, "64": 0.2}.items():
        name, folds = f"mine[width={width}]", county_folds(width, "randsp", level)
        runs.add(COUNTIES, name, Condition("randsp"), folds, range(3), about)
    return runs


@pytest.fixture(scope="module")
def results():
    return Results(stored.everything().gathered())


@pytest.fixture(scope="module")
def county():
    return Results(own_runs(paper_runs()).gathered())


@pytest.mark.parametrize("name", ["paper.md", "paper.tex", "six.md", "six.tex"])
def test_golden(county, name):
    table = county.table(SIX) if "six" in name else Results(paper_runs().gathered()).table()
    text = table.to_latex() if name.endswith("tex") else table.to_markdown()
    golden = ROOT / "tests" / "golden" / f"table.{name}"
    if os.environ.get("UPDATE_GOLDEN"):
        golden.write_text(text, "utf-8")
    assert text == golden.read_text("utf-8")


def test_scores_are_the_summary(results):
    import pandas as pd

    stored = pd.read_csv(io.StringIO(summary_csv(results.cells).replace("'=", "=")))
    pd.testing.assert_frame_equal(results.scores, stored.assign(marks=""), check_dtype=False)


def test_compare_is_the_paired_t_test_on_synthetic_data(results):
    frame = results.compare("opflow", "raw-count-mlp", "Row-KL")
    (found,) = frame[(frame.task == "q2") & (frame.severity == 0.5)].itertuples()
    cells = {c.model: c for c in results.cells if c.condition == Condition("q2", 0.5)}
    a, b = ([*cells[model].values("row_kl").values()] for model in ("opflow", "raw-count-mlp"))
    expected = stats.ttest_rel(a, b)
    assert (found.mean_a, found.difference) == pytest.approx((np.mean(a), np.mean(a) - np.mean(b)))
    assert (found.ci_low, found.ci_high) == pytest.approx(tuple(expected.confidence_interval()))
    assert found.p == pytest.approx(expected.pvalue)


def test_compare_stays_within_boards_and_says_what_is_not_ranked(results):
    frame = results.compare("gravity", "opflow", ["row_kl", "cpc"])
    assert set(frame.task) == {*SPLITS, "average", "from-tracts", "from-others"}
    assert set(frame.given + frame.inputs) == {"nonestandard"}
    assert list(frame.ranked) == list(frame.metric == "row_kl")
    assert set(results.compare("opflow-no-gates", "raw-count-mlp").task) == {"q2"}
    with pytest.raises(InputError, match="no such scores on the same task"):
        results.compare("portable", "raw-count-mlp")
    with pytest.raises(InputError, match="Did you mean 'opflow'"):
        results.compare("opflw", "gravity")


def bold(table):
    return {
        line["row"] for line in csv.DictReader(io.StringIO(table.to_csv())) if line["bold"] == "1"
    }


def test_bold_is_worked_out_among_the_chosen_rows(county):
    assert bold(county.table(None, "randsp", "row_kl")) == {"mine[width=64]"}
    assert bold(county.table(["gravity", "gbrt", "rf"], "randsp", "row_kl")) == {"gbrt"}


def test_a_class_stands_for_its_rows_and_the_tasks_are_those_that_all_have(county):
    @register("mine")
    class Mine(Adapter):
        def predict(self, env):
            return env.distance

    frame = county.table([Mine, "gravity"]).to_frame()
    assert list(frame.index) == ["mine[width=(8,4)]", "mine[width=64]", "gravity"]
    assert list(frame.columns) == [("randsp", name) for name in ("row_kl", "row_cpc", "log_rmse")]
    scores = county.scores.set_index(["model", "task", "metric"])["mean"]
    assert frame["randsp", "row_cpc"]["gravity"] == scores["gravity", "randsp", "row_cpc"]


def test_either_interval_is_shown_and_the_other_stated(county):
    (cell,) = [c for c in county.cells if (c.model, c.condition.task) == ("gravity", "randsp")]
    half = stats.t.ppf(0.975, 19) * stats.sem(cell.matrix("row_kl")[0])
    by_seeds, by_regions = (
        county.table(["gravity", "opflow"], "randsp", "row_kl", interval=kind)
        for kind in ("seeds", "regions")
    )
    widths = by_regions.to_frame("high") - by_regions.to_frame()
    assert widths.iloc[0, 0] == pytest.approx(half, rel=0.05)
    assert np.isnan(by_seeds.to_frame("high").iloc[0, 0])
    assert f"and seeds, the median model's 95% interval is ±{widths.median().iloc[0]:.3f}" in repr(
        by_seeds
    )
    assert "Over seeds alone, the median" in repr(by_regions)


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"suite": "synthetic"}, ["q1@1", "q2@1", "q5@1"]),
        ({"models": "raw-count-mlp", "tasks": "q1,q2@0.5"}, ["q1@0", "q1@0.5", "q1@1", "q2@0.5"]),
        ({"inputs": "geography"}, ["randsp"]),
        ({"tasks": ["OppSP", "average"]}, ["oppsp", "average"]),
        ({"suite": "world", "tasks": "from-tracts/be-work"}, ["from-tracts/be-work"]),
        (
            {"models": "portable", "tasks": "from-others/sets"},
            [*(f"from-others/{name}" for name in stored.SETS), "from-others"],
        ),
    ],
)
def test_boards_and_tasks_are_chosen_by_name(results, options, columns):
    frame = results.table(metrics="row_kl", **options).to_frame()
    assert [task for task, _ in frame.columns] == columns


def test_skill_needs_no_row_of_gravity(results):
    every = results.table(metrics="row_kl", tasks=list(SPLITS)).to_frame()
    expected = 1 - stats.gmean(every.loc["opflow"] / every.loc["gravity"])
    assert results.table("opflow", metrics="skill").to_frame().iloc[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": "opflw"}, "Did you mean 'opflow'.*--published"),
        ({"models": []}, "is empty"),
        ({"models": [3]}, "int is no model"),
        ({"tasks": "randsq"}, "Did you mean 'randsp'"),
        ({"metrics": "row_lk"}, "Did you mean 'row_kl'"),
        ({"metrics": "pmse"}, "Only synthetic data has PMSE"),
        ({"metrics": "skill", "inputs": "geography"}, "Skill needs the scores of gravity"),
        ({"suite": "world", "given": "margins"}, "no scores for given margins, suite world"),
        ({"models": "pair-alloc-mlp,portable", "suite": "counties"}, "Unknown row 'portable'"),
        ({"suite": "synthetic", "interval": "regions"}, "each seed draws its own regions"),
        ({"interval": "both"}, "Unknown kind of interval"),
        ({"label": "a}b"}, "may hold only letters"),
    ],
)
def test_a_wrong_choice_is_explained(results, options, message):
    with pytest.raises(InputError, match=message):
        results.table(**options)


def test_a_notebook_shows_tables_whose_text_stays_text(results):
    shown = results._repr_html_()
    assert shown.count("<table>") == len({cell.board for cell in results.cells})
    assert "&lt;img src=x" in shown
    assert "<img" not in shown
    assert HOSTILE not in shown
    assert Results([])._repr_html_() is None


@pytest.fixture
def table(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, with made-up published scores."""
    paper_runs().store(Folder(tmp_path / "published"))
    monkeypatch.setattr("benchmark.store.folder.PLACES", [tmp_path / "published"])
    monkeypatch.chdir(tmp_path)

    def run(*options, status=0):
        assert main(["table", *options]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def test_the_command_finds_the_published_scores_and_the_users(table, tmp_path):
    assert table() == (ROOT / "tests/golden/table.paper.md").read_text("utf-8")
    assert "Unknown published suite 'mars'" in table("--suite", "mars", status=2)
    assert "nowhere holds no scores" in table("nowhere", status=2)
    own_runs(Runs()).store(Folder(tmp_path / "runs"))
    assert "gravity" not in table()
    assert r"Added mine\[width=64\] \*" in table("--published")
    lines = csv.DictReader(
        io.StringIO(table("runs", "--published", "--models", ",".join(SIX), "--format", "csv"))
    )
    marks = {line["row"]: line["marks"] for line in lines}
    assert marks == dict.fromkeys(SIX, "") | {"gravity": "†", SIX[-1]: "*"}


@pytest.mark.skipif(not shutil.which("bibtex"), reason="bibtex is not installed")
def test_tables_and_every_citation_compile_in_two_columns(table, tmp_path):
    own_runs(Runs()).store(Folder(tmp_path / "runs"))
    latex = ["--published", "--format", "latex", "--bib", "refs.bib"]
    six = table("--models", ",".join(SIX), *latex, "--caption", WORDS, "--label", "tab:six")
    assert six.startswith(r"\begin{table}[")
    assert r"gravity\textsuperscript{\ensuremath{\dagger}}~\cite{author1910gravity}" in six
    declared = {name: found.declared.values.get("citation") for name, found in Catalogue().items()}
    works = Bibliography({name: text for name, text in declared.items() if isinstance(text, str)})
    assert works.keys["gravity"] == ("wilson1971family",)
    works.add_to(tmp_path / "refs.bib")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"
        rf"Table \ref{{tab:six}}.\nocite{{*}}{six}{table(*latex)}"
        r"\bibliographystyle{plain}\bibliography{refs}\end{document}"
    )
    pdflatex = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-draftmode", "paper"]
    for command in (pdflatex, ["bibtex", "paper"], pdflatex, pdflatex):
        subprocess.run(command, capture_output=True, check=True)
    assert "Warning" not in (tmp_path / "paper.blg").read_text("latin-1")
    log = (tmp_path / "paper.log").read_text("latin-1")
    assert "undefined" not in log
    assert "too wide" not in log.partition("paper.bbl")[0]
