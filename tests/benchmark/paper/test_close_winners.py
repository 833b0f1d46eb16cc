"""The report says where a verdict would change under a trial that validates as well."""

import pytest

from benchmark.paper.reproduction import page
from benchmark.statistics.ranks import SPLITS, contests
from benchmark.store.folder import Folder
from benchmark.suites import Condition
from tests.stored import COUNTIES, SYNTHETIC, Runs, add_sweep, county_folds

CLAIM = "| Q1: Raw-count supervision deteriorates as origin scales grow more uneven | reproduced |"


def searched(folder, board, model, training, widths):
    """The first trial won, and the others are close. Made-up runs have a width of 32."""
    trials = [{"settings": {"width": width}} for width in widths]
    search = {"trials": trials, "close": list(range(1, len(widths)))}
    folder.put_document("tuned", board, {"models": {model: {training: search}}})


def line_of(text, start):
    return next(line for line in text.splitlines() if line.startswith(start))


def rising(rise):
    runs = Runs()
    add_sweep(runs, "raw-count-mlp", "q1", 0.5, rise)
    return runs


@pytest.mark.parametrize(
    ("rise", "widths", "summary"),
    [
        (0.1, [8, 32, 64], "1 of 2 run; the verdict changes with none"),
        (-0.1, [8, 32, 64], "1 of 2 run; the verdict changes with 1"),
        (-0.1, [8, 16], "0 of 1 run"),  # The runs are of an earlier search.
    ],
)
def test_a_claim_is_judged_again_under_each_runner_up_that_has_run(tmp_path, rise, widths, summary):
    searched(Folder(tmp_path), SYNTHETIC, "raw-count-mlp", "base", widths)
    rising(rise).store(Folder(tmp_path / "runner-up-1"))
    text, _ = page(contests(rising(0.2).gathered()), (), Folder(tmp_path))
    assert line_of(text, CLAIM).endswith(f"| {summary} |")
    said = "With runner-up 1 of raw-count-mlp, the verdict is: not reproduced." in text
    assert said == summary.endswith("with 1")


def test_runs_of_other_code_than_the_row_say_nothing(tmp_path):
    searched(Folder(tmp_path), SYNTHETIC, "raw-count-mlp", "base", [8, 32])
    rising(-0.1).store(Folder(tmp_path / "runner-up-1"))
    cells = (runs := rising(0.2)).gathered()
    for record in runs.records:
        record.code = "edited"
    assert line_of(page(contests(cells), (), Folder(tmp_path))[0], CLAIM).endswith("0 of 1 run |")


def counties(levels):
    runs = Runs()
    for model, level in levels.items():
        for task in SPLITS:
            runs.add(COUNTIES, model, Condition(task), county_folds(model, task, level), range(3))
    return runs


def test_a_rivals_runner_up_can_overturn_a_claim_about_the_average(tmp_path):
    searched(Folder(tmp_path), COUNTIES, "wedan", "randsp/None", [8, 32])
    counties({"wedan": 0.2}).store(Folder(tmp_path / "runner-up-1"))
    rivals = dict.fromkeys(("deep-gravity", "netgan", "diffodgen", "wedan"), 0.5)
    text, _ = page(contests(counties({"gmel": 0.3} | rivals).gathered()), (), Folder(tmp_path))
    assert "**Reproduced.** With runner-up 1 of wedan, the verdict is: not reproduced." in text
