"""The counties have one search, and no test county has a say in its own task's settings."""

from dataclasses import dataclass

import numpy as np

import benchmark
from benchmark import Adapter, Observation
from benchmark.store.folder import Folder
from benchmark.store.records import Board
from benchmark.suites import find_suite, prepared
from benchmark.suites.counties_data import DIVISIONS
from benchmark.tuning import winners
from tests import toys


@dataclass
class Decaying(Adapter):
    deterministic = True
    search_space = {"rate": (0.3, 3.0)}
    rate: float = 0.3

    def predict_counts(self, env):
        return env.opportunity * np.exp(-self.rate * env.distance)


def county(number):
    """Hardly anybody in the Pacific division leaves home, and it has most of the counties."""
    group = DIVISIONS[number % 8] if number < 16 else "pacific"
    seen = toys.region(5, number, name=f"{number:05}", group=group)
    return Observation(seen.env, 100 * np.eye(5) if group == "pacific" else seen.flows)


def test_each_fold_takes_the_trial_that_is_best_outside_its_test_set(tmp_path, monkeypatch):
    monkeypatch.setattr("benchmark.api.results.write_report", lambda *_: None)
    prepared.save("counties", [county(number) for number in range(300)])
    options = {"out": tmp_path, "debug": True}
    benchmark.tune("counties", Decaying, "geosp", folds=2, trials=2, **options)
    folder = Folder(tmp_path)
    assert len(folder.records()) == 4
    chosen = winners.by_training(winners.searches(folder, Board("counties"))["decaying"], {})
    assert len(chosen) == 11
    assert [name for name, settings in chosen.items() if settings["rate"] == 0.3] == [
        "geosp/pacific"
    ]

    benchmark.run("counties", Decaying, "geosp", tuned=True, **options)
    used = {
        r.training: r.settings for r in folder.records().values() if r.board.suite == "counties"
    }
    assert used == {name: settings for name, settings in chosen.items() if "geosp" in name}


def test_another_random_split_gets_settings_that_its_test_counties_did_not_choose():
    assert find_suite("counties").presets_of("randsp")[-1] == "counties"
    assert find_suite("counties", 1).presets_of("randsp")[-1] == "counties/start"
