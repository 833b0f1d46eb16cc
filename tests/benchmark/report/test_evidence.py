"""Levels of evidence side by side, and figures of chosen rows."""

import numpy as np
import pytest

from benchmark import InputError
from benchmark.api.results import Results
from benchmark.report.evidence import evidence_tables
from benchmark.report.markup import markdown
from benchmark.report.spreadsheets import ranks_csv
from benchmark.statistics.levels import side_by_side
from benchmark.statistics.ranks import contests
from tests import stored


@pytest.fixture(scope="module")
def results():
    runs = stored.everything()
    stored.add_evidence(runs)
    return Results(runs.gathered())


def test_levels_are_compared_on_the_sets_that_all_have(results):
    table = results.table(suite="world", given="all")
    found = table.to_frame().droplevel("metric", axis=1)
    sets = results.table("portable", "from-others/sets", "row_kl", suite="world").to_frame().iloc[0]
    assert list(found) == ["none", "survey-1"] and set(found.index) == {
        "portable",
        "survey-gravity",
    }
    assert found.loc["portable", "none"] == pytest.approx(sets[:3].mean())
    assert "not every level has be-work" in table.to_markdown()
    assert "do not compare" not in table.to_markdown()


def test_coverage_is_hits_over_pairs(results):
    (levels,) = (one for one in side_by_side(contests(results.cells)) if one.surveys)
    by_size, by_set = evidence_tables(levels)[-2:]
    assert markdown([by_size]).count("| 80%") == 2 * 4
    assert markdown([by_set]).count("| 80%") == 2 * 3


def test_the_figure_puts_each_survey_at_its_share(results):
    totals, surveys = results.figure("evidence", "portable", suite="world").axes
    expected = results.table("portable", suite="world", given="all").to_frame().iloc[0]
    np.testing.assert_allclose(surveys.lines[0].get_xydata(), [[1, expected.iloc[1]]])
    assert totals.lines[0].get_ydata()[0] == pytest.approx(expected.iloc[0])


def test_a_figure_has_the_chosen_rows_tasks_and_metric(results):
    figure = results.figure("ranking", "gravity,opflow", "geosp", "row_cpc")
    texts = [text.get_text() for text in figure.texts]
    assert [
        text.split()[0] for text in texts if text.startswith(("opflow", "gravity", "pair"))
    ] == ["opflow", "gravity"]
    assert "GeoSP" in texts and "RandSP" not in texts
    gap = (
        results.compare("opflow", "gravity", "row_cpc")
        .query("task == 'geosp'")["difference"]
        .item()
    )
    assert figure.axes[0].lines[2].get_xdata() == pytest.approx([gap])
    with pytest.raises(InputError, match=r"no transfer figure\. They give: ranking"):
        results.figure("transfer")


def test_where_no_test_is_possible_ranks_follow_the_means(results):
    whole = next(c for c in contests(results.cells) if c.board == stored.WORLD)
    lone = whole.sets["be-work"]
    ranked = [lone.standings("cpc")[result.model] for result in lone.ranked("cpc")]
    assert [(at.rank, at.best) for at in ranked] == [
        (1, False),
        (2, False),
        (3, False),
        (None, False),
    ]
    rows = [row.split(",") for row in ranks_csv([lone]).splitlines()]
    assert {(row[4], row[-1]) for row in rows if row[4] in ("cpc", "row_kl")} == {
        ("cpc", "0"),
        ("row_kl", "1"),
    }
    table = results.table(tasks="from-others/be-work", metrics="cpc", suite="world")
    assert "No test is possible for CPC on be-work" in table.to_markdown()
