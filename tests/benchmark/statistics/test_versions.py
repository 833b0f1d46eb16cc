"""No row joins two versions of a model."""

import pytest

from benchmark.statistics.ranks import AVERAGE, contests
from benchmark.store.records import About, Board
from benchmark.suites import Condition
from tests.processes import summary
from tests.stored import Runs, row

SPLITS = ("randsp", "geosp", "oppsp")


def statuses(last=lambda record: None, request=lambda request: None, about=None):
    """Those of a model on each split and on average, after changing what OppSP stored last."""
    runs = Runs()
    for day, task in enumerate(SPLITS, 1):
        folds = {"all": lambda seed: [row("a", 0.3), row("b", 0.4)]}
        runs.add(
            Board("counties"), "mine", Condition(task), folds, [0], about, asked=f"2026-01-0{day}"
        )
    record, asked = runs.records[-1], next(iter(runs.entries.values())).requests[-1]
    last(record)
    request(asked)
    asked.variants[record.training] = record.key.variant
    found = {c.condition: c.results["mine"].status for c in contests(runs.gathered())}
    return [found[condition] for condition in (*map(Condition, SPLITS), AVERAGE)]


def wider(record):
    record.settings = {"width": 64}


@pytest.mark.parametrize("edit", [lambda record: setattr(record, "code", "edited"), wider])
def test_other_code_or_presets_withhold_the_earlier_cells_and_the_average(edit):
    assert statuses() == ["ok"] * 4
    assert statuses(edit) == ["outdated", "outdated", "ok", "outdated"]


def test_tuning_per_task_has_an_average_and_setting_by_hand_has_none():
    assert statuses(wider, lambda asked: asked.changed.update(width=64)) == ["ok"] * 4

    def by_hand(asked):
        asked.changed = asked.by_hand = {"width": 64}

    assert statuses(wider, by_hand) == ["ok", "ok", "ok", "outdated"]


def test_predictions_from_outside_may_come_a_task_at_a_time():
    assert statuses(lambda r: setattr(r, "code", "other"), about=About(external=True)) == ["ok"] * 4


def test_an_edited_plugin_loses_its_earlier_cells_until_they_run_again(lab):
    lab.run(seeds=1)
    lab.edit("steering.py", "POWER = 2", "POWER = 3.5")
    lab.run("--tasks", "q3", seeds=1)
    cells = summary(lab.out)
    assert (cells["decay", "base"]["mean"], cells["decay", "base"]["status"]) == ("", "superseded")
    assert cells["decay", "q3"]["status"] == "ok"
    lab.run(seeds=1)
    assert {cell["status"] for cell in summary(lab.out).values()} == {"ok"}
