"""How a number, a row's notes and its seeds are printed, in tables and in the terminal."""

import pytest

from benchmark.api.results import Results
from benchmark.report.layout import model_table, score_column
from benchmark.report.table import Value, seeds_apart
from benchmark.statistics.comparisons import Estimate
from benchmark.statistics.ranks import contests
from benchmark.store.records import About
from benchmark.suites import Condition
from tests.stored import COUNTIES, WORLD, Runs, add_sweep, county_folds, world_folds


@pytest.mark.parametrize(
    ("mean", "half", "text"),
    [
        (0.312, 0.0021, "0.312 ± 0.002"),
        (0.312, 0.00042, "0.312 ± 0.0004"),
        (0.312, 0.00002, "0.312 ± <0.0001"),
        (0.312, 0.0, "0.312 ± 0"),
        (123.44, 0.031, "123.4 ± 0.03"),
    ],
)
def test_an_interval_keeps_a_digit(mean, half, text):
    assert str(Value(Estimate(mean, mean - half, mean + half))) == text


def test_a_small_gap_keeps_its_direction():
    assert Value(Estimate(-0.0003), signed=True).mean == "−0.0003"


def county_runs(seeds, abouts=None):
    runs = Runs()
    for model, counts in seeds.items():
        about = (abouts or {}).get(model) or About(deterministic=model == "law")
        for task, count in zip(("randsp", "geosp", "oppsp"), counts, strict=True):
            folds = county_folds(model, task, 0.3)
            runs.add(COUNTIES, model, Condition(task), folds, range(count), about)
    return runs


def table_of(cells):
    return model_table("", [score_column(c, "row_kl", c.label) for c in contests(cells)])


@pytest.mark.parametrize(
    ("second", "note", "column"),
    [
        ((3, 2, 3), "Seeds: 3 on RandSP, 2 on GeoSP, 3 on OppSP.", None),
        (
            (2, 2, 2),
            "Seeds that differ are listed for RandSP, GeoSP, OppSP in turn.",
            ["3, 2, 3", "2", "1"],
        ),
    ],
)
def test_seeds_are_stated_once_where_rows_agree(second, note, column):
    runs = county_runs({"a": (3, 2, 3), "b": second, "law": (1, 1, 1)})
    table = seeds_apart(table_of(runs.gathered()))
    assert note in table.notes
    assert ("A model without randomness is fitted once." in table.notes) == (column is None)
    assert not any(cell.seed_text for row in table.rows for cell in row.cells[:4])
    assert [cell for row in table.rows for cell in row.cells[4:]] == (column or [])


def test_notes_and_local_rows_show_in_tables_and_in_the_terminal():
    known = ["ours", "derived-features", "reduced", "log-average"]
    abouts = {"a": About(notes=known, trials=10), "b": About(notes=["uses $satellites"])}
    cells = county_runs({"a": (1, 1, 1), "b": (1, 1, 1)}, abouts).gathered()
    assert [row.marks for row in table_of(cells).rows] == ["", ""]
    for cell in cells:
        cell.published = cell.model == "a"
    table, text = table_of(cells), repr(Results(cells))
    found = [(row.marks, row.tags) for row in table.rows]
    assert found == [("", ("b", "f", "r", "g", "t10")), ("*", ("n1",))]
    assert "b,f,r,g,t10\n" in text
    assert "* n1\n" in text
    for legend in (" ".join(table.notes), " ".join(text.split())):
        for words in ("g: averages its samples", "n1: uses $satellites", "tN: ", "* Run locally"):
            assert words in legend


def test_the_terminal_shows_its_metrics_and_both_intervals_in_a_hundred_columns():
    runs = county_runs({"population-weighted-opportunities": (2, 2, 2)})
    add_sweep(runs, "opflow-no-scale-isolation", "q2", 0.3, about=About(trials=10))
    lines = repr(Results(runs.gathered())).splitlines()
    headings = {" ".join(line.split()) for line in lines if line.startswith("model ")}
    usual = "model Row-KL Row-CPC CPC Log-RMSE"
    assert headings == {f"{usual} seeds rank", f"{usual} PMSE seeds rank"}
    assert sum(line.startswith("Over test regions too") for line in lines) == 4
    assert max(map(len, lines)) <= 100


def test_the_terminal_names_the_set_that_is_missing():
    runs, folds = Runs(), world_folds("m", "from-tracts", 0.5, ["ew-work", "ew-moves", "be-work"])
    runs.add(WORLD, "m", Condition("from-tracts"), folds, [0])
    text = repr(Results(runs.gathered()))
    assert text.splitlines()[2].split() == ["m", *"----", "0", "-", "incomplete"]
    assert "not tested on nz-work" in text
