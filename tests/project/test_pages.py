"""The commands and programs of the docs, run as they stand."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.conftest import ROOT


def follow(page, section, cli):
    """What each command of a page's section prints. A program is run, or saved if it has a name."""
    text = (ROOT / "docs" / page).read_text("utf-8").partition(section)[2].split("\n## ")
    printed = []
    blocks = r"(?:`(\w+\.py)`:\n\n)?```(\w+)\n(.*?)```"
    for name, language, block in re.findall(
        blocks, text[0] if "##" in section else "".join(text), re.S
    ):
        if name:
            Path(name).write_text(block)
        elif language == "python":
            exec(block, {})
        else:
            printed += [cli(*shlex.split(line)[3:]).stdout for line in block.splitlines()]
    return printed


@pytest.fixture
def leeds(shared, tmp_path, monkeypatch):
    pytest.importorskip("geopandas")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(shared / "data" / "samples" / "leeds", tmp_path, dirs_exist_ok=True)
    return pd.read_csv("flows.csv")


def test_a_whole_study(leeds, cli):
    import geopandas

    _, calibrated, changed, _, compared = follow("study.md", "# A planning study", cli)
    assert re.search(r"beta +\S+ +\S+ +per km", calibrated) and "Coincidence ratio" in compared
    lines = geopandas.read_file("change.gpkg")
    residents = geopandas.read_file("zones.geojson").set_index("id")["population_2021"]["E02002373"]
    gain = leeds.query("origin == 'E02002373'")["flow"].sum() * 5000 / residents
    assert (lines["before"].sum(), lines["change"].sum()) == pytest.approx((236_326, gain))
    assert f"+{gain:,.0f}" in changed
    assert "Leeds 044" in Path("change.html").read_text("utf-8") and Path("fit.png").stat().st_size


def test_a_survey_becomes_a_matrix_with_intervals(leeds, cli):
    sample = leeds.assign(flow=np.random.default_rng(0).binomial(leeds["flow"], 0.01))
    sample.query("flow > 0").to_csv("survey.csv", index=False)
    follow("evidence.md", "## In a prediction", cli)
    both = pd.read_csv("matrix.csv").merge(leeds.rename(columns={"flow": "true"}), "left").fillna(0)
    large = both.query("flow >= 20")
    print(
        large["true"].between(large["low"], large["high"]).mean(),
        2 * both[["flow", "true"]].min(axis=1).sum() / both[["flow", "true"]].sum().sum(),
    )
    assert 0.7 < large["true"].between(large["low"], large["high"]).mean() < 0.9
    assert both["flow"].sum() == pytest.approx(236_326, rel=0.05)


def test_an_own_task_and_metric_reach_a_table_and_a_figure(counties, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, table, _ = follow("publishing.md", "## Ask your own questions", cli)
    scores = pd.read_csv("runs/summary.csv").query("metric == 'top-destination'")
    assert (
        scores["task"].tolist() == ["large-to-small"] * 2 and scores["mean"].between(0.2, 1).all()
    )
    assert r"\begin{table" in table and all(f"{mean:.3f}" in table for mean in scores["mean"])
    assert Path("top.pdf").read_bytes().startswith(b"%PDF")
    assert "busiest destination" in Path("runs/leaderboard.html").read_text("utf-8")
