"""What a suite's `load` returns is part of its runs' identity."""

from dataclasses import replace

import numpy as np
import pytest

from benchmark import Observation
from benchmark.runs.plan import Contents
from benchmark.scoring import Case
from benchmark.suites import Split, find_suite
from synthetic.suites import Quick


def changed(change):
    class Edited(Quick):
        def load(self, training, seed):
            return change(super().load(training, seed))

    return Contents().data(Edited(), Quick().training_sets()[0])


def swapped(split):
    (cases, *_) = split.tests.values()
    train = [Observation(case.env, case.flows) for case in cases]
    tests = {condition: [Case(s.env, s.flows) for s in split.train] for condition in split.tests}
    return Split(train, split.val, tests)


def first_changed(**fields):
    def change(split):
        env = split.train[0].env
        env = replace(env, **{name: how(getattr(env, name)) for name, how in fields.items()})
        return replace(split, train=[Observation(env, split.train[0].flows), *split.train[1:]])

    return change


@pytest.mark.parametrize(
    "change",
    [
        swapped,
        lambda split: replace(split, tests=swapped(split).tests),
        lambda split: replace(split, val=split.train[:2]),
        lambda split: replace(split, train=split.train[::-1]),
        lambda split: replace(split, train=[replace(s, flows=s.flows.T) for s in split.train]),
        lambda s: replace(
            s, tests={c: [replace(x, oracle=None) for x in s.tests[c]] for c in s.tests}
        ),
        first_changed(features=lambda values: values * 1.001),
        first_changed(group=lambda _: "another"),
    ],
)
def test_other_data_has_another_digest(change):
    assert changed(change) != changed(lambda split: split)


def test_the_last_bits_of_another_processor_do_not_count():
    nudged = first_changed(
        distance=lambda d: np.nextafter(d, 9) - 1e-17, features=lambda x: x + 1e-16
    )
    assert changed(nudged) == changed(lambda split: split)


def test_a_suite_that_tests_on_its_training_environments_outdates_its_runs(lab, monkeypatch):
    lab.import_towns()
    lab.run(suite="towns", seeds=1)
    assert "Nothing is missing" in lab.run("--dry-run", suite="towns", seeds=1).out
    suite = type(find_suite("towns"))
    monkeypatch.setattr(suite, "load", lambda *a, load=suite.load: swapped(load(*a)))
    assert "3 of 3 runs are missing" in lab.run("--dry-run", suite="towns", seeds=1).out
    lab.fitted()
    refusal = lab.call("carry-over", "--plugin", lab.plugin, status=1).out
    assert "the data or split of regions/" in refusal and not lab.fits()
