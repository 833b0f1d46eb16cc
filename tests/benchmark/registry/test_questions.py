"""A researcher's own metrics and tasks, and kept predictions."""

import numpy as np
import pandas as pd
import pytest

import benchmark
from benchmark import InputError

QUESTIONS = """
import benchmark

@benchmark.register_metric("largest", higher_is_better=True)
def largest(predicted, observed, env):
    return predicted.max()

benchmark.register_task("towns", "small", test=lambda env: env.size < 6)
"""


@pytest.fixture
def ask(lab):
    """Runs `towns` with these questions beside the test models."""
    lab.import_towns()

    def run(text, *options, status=0):
        (lab.folder / "questions.py").write_text(text)
        plugin = ["--plugin", "questions.py"] * bool(text)
        command = lab.launch(
            "-m", "benchmark", *lab.order(*plugin, *options, suite="towns", seeds=1)
        )
        command.finish(status)
        return command.output

    return run


def means(metric):
    rows = pd.read_csv("runs/summary.csv").query("metric == @metric")
    return rows.set_index("task")["mean"].to_dict()


def test_a_later_metric_is_scored_from_kept_predictions_and_an_edit_never_mixes(lab, ask):
    ask("", "--keep-predictions")
    lab.fitted()
    kept = benchmark.load_results("runs").predictions("decay", "regions", seed=0)
    assert list(kept) == ["region", "origin", "destination", "observed", "predicted"]
    errors = (kept["predicted"] - kept["observed"]).abs().groupby(kept["region"]).mean()
    assert errors.mean() == pytest.approx(means("mae")["regions"], rel=1e-6)
    for statistic in ("max", "min"):
        ask(QUESTIONS.replace("max", statistic), "--tasks", "regions")
        expected = kept.groupby("region")["predicted"].agg(statistic).mean()
        assert means("largest") == {"regions": pytest.approx(expected, rel=1e-6)}
    assert lab.fitted() == []
    assert "largest" in set(pd.read_csv("runs/ranks.csv")["metric"])


def test_a_dry_run_foretells_the_size_of_the_predictions(lab):
    lab.import_towns()
    said = lab.run("--keep-predictions", "--dry-run", suite="towns").out
    lab.run("--keep-predictions", "--debug", suite="towns")
    size = sum(path.stat().st_size for path in lab.out.glob("predictions/**/*.parquet"))
    assert 0.5 < float(said.split("about ")[-1].split()[0]) * 1e6 / size < 2


def test_a_task_tests_its_regions_and_a_metric_that_raises_loses_no_run(lab, ask):
    said = ask(QUESTIONS.replace("predicted.max()", "1 / 0"), "--tasks", "small", status=1)
    assert "largest" in said and "ZeroDivisionError" in said
    assert np.isnan(means("largest")["small"]) and means("row_kl")["small"] > 0
    (cell,) = benchmark.load_results("runs").cells
    assert cell.described("zones") == [5]
    with pytest.raises(InputError, match="--keep-predictions"):
        benchmark.load_results("runs").predictions("decay", "small")


@pytest.mark.parametrize("test", ["env.size < 0", "env.size > 0"])
def test_a_task_without_a_test_or_a_training_set_is_refused_by_name(ask, test):
    assert "small" in ask(QUESTIONS.replace("env.size < 6", test), "--tasks", "small", status=2)


def test_a_metric_cannot_take_a_name_of_ours():
    with pytest.raises(InputError, match="a name that the benchmark uses"):
        benchmark.register_metric("Row-KL")
