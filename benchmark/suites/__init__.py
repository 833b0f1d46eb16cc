"""Suites: their tasks, their splits and their data. This module finds one by its name."""

import contextlib
from importlib.metadata import entry_points

from benchmark.errors import InputError, unknown
from benchmark.registry.source import check_not_hidden
from benchmark.suites import prepared
from benchmark.suites.base import (
    ENTRY_POINTS,
    GROUPS,
    STANDARD,
    TRACKS,
    Condition,
    Split,
    Suite,
    TrainingSet,
    suite_names,
)
from benchmark.suites.imported import Imported, notes


def find_suite(name: str, split_seed: int = 0, inputs: str = STANDARD) -> Suite:
    """The suite of that name, installed or of an imported data set, on the track `inputs`."""
    check_not_hidden()
    if inputs not in TRACKS:
        raise unknown("inputs", inputs, TRACKS)
    suite = _named(name, split_seed)
    if inputs not in suite.tracks:
        raise InputError(
            f"{name} has no {inputs} track: its columns are derived from real places. Leave out "
            "--inputs, or name counties, world or an imported data set."
        )
    suite.inputs = inputs
    return suite


def find_suites(name: str, split_seed: int = 0, inputs: str = STANDARD) -> list[Suite]:
    """Like `find_suite`, but `name` may also stand for several suites."""
    return [find_suite(member, split_seed, inputs) for member in GROUPS.get(name, (name,))]


def _named(name: str, split_seed: int) -> Suite:
    for point in entry_points(group=ENTRY_POINTS, name=name):
        # Data that was imported before a suite took its name keeps that name.
        if not _is_imported(name):
            suite: Suite = point.load()(split_seed=split_seed)
            return suite
    if name in prepared.names():
        return Imported(split_seed, name)
    if name in GROUPS:
        raise InputError(f"'{name}' is several suites. Name one: {' or '.join(GROUPS[name])}.")
    raise unknown("suite", name, {*suite_names(), *GROUPS, *prepared.names()})


def _is_imported(name: str) -> bool:
    with contextlib.suppress(InputError):
        return bool(notes(name))
    return False


__all__ = [
    "ENTRY_POINTS",
    "GROUPS",
    "TRACKS",
    "Condition",
    "Split",
    "Suite",
    "TrainingSet",
    "find_suite",
    "find_suites",
    "suite_names",
]
