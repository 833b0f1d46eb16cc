"""Turning what the user asked for into runs. Every mistake is found here, before any training."""

import hashlib
import importlib
import re
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from benchmark.contract import Adapter, Array, Environment, Observation, Selection, only_allocates
from benchmark.errors import InputError, say, unknown
from benchmark.evidence import survey_rate
from benchmark.files import digest_of
from benchmark.registry import Catalogue, Listing
from benchmark.registry.questions import OwnMetric, OwnTask
from benchmark.registry.settings import Settings, resolve
from benchmark.scoring import Case
from benchmark.store.records import About, Board, Entry, Record, Request, RunKey, variant_of
from benchmark.suites import (
    Condition,
    Suite,
    TrainingSet,
    find_suites,
    prepared,
    suite_names,
)
from benchmark.suites.overlap import why_unfit
from benchmark.suites.real import RealSuite

PROBE = 7919
"""The seed that is loaded. Where seeds draw the data, the suite's own digest covers the others."""
_KEPT_BITS = 18
_OFFSET = 1.2345678
_AT_ONCE = 1 << 16


def _rounded(values: Array) -> Array:
    """About five digits of each number. Processors disagree on the last bits of exp and log."""
    # The offset keeps a difference that should be zero, such as 1e-17, from having any digits.
    bits = np.add(values, _OFFSET, dtype=np.float64).view(np.int64)
    bits += 1 << (51 - _KEPT_BITS)
    bits >>= 52 - _KEPT_BITS
    return bits.astype("<i4")


class Contents:
    """Digests of training sets. An array that several of them share is read once."""

    def __init__(self) -> None:
        self._known: dict[tuple, tuple[weakref.ref, str]] = {}
        self._sets: dict[tuple[Board, str], str] = {}

    def data(self, suite: Suite, training: TrainingSet) -> str:
        if (key := (Board.of(suite), training.name)) not in self._sets:
            self._sets[key] = self._loaded(suite, training)
        return self._sets[key]

    def _loaded(self, suite: Suite, training: TrainingSet) -> str:
        split = suite.load(training, PROBE)
        train, val = ([self._seen(seen) for seen in part] for part in (split.train, split.val))
        tests = {str(c): [self._case(case) for case in cases] for c, cases in split.tests.items()}
        return f"{suite.digest(training)}.{digest_of(train, val, tests)}"

    def _seen(self, seen: Observation | Case) -> list[Any]:
        return [self._env(seen.env), self._array(seen.flows)]

    def _case(self, case: Case) -> list[Any]:
        oracle = vars(case.oracle).values() if case.oracle else ()
        return [self._seen(case), case.stratum, [self._array(np.asarray(part)) for part in oracle]]

    def _env(self, env: Environment) -> list[Any]:
        parts = (getattr(env, field.name) for field in fields(env))
        return [
            self._array(part) if isinstance(part, np.ndarray) else self._names(part)
            for part in parts
        ]

    def _names(self, names: tuple[str, ...] | str | None) -> str:
        text = (
            "\n".join(map(str, names)) if isinstance(names, tuple) else repr(names and str(names))
        )
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def _array(self, array: Array) -> str:
        owner = array
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        place = (array.ctypes.data, array.shape, array.strides, array.dtype.char)
        if (known := self._known.get(place)) and known[0]() is owner:
            return known[1]
        found, flat = hashlib.sha256(str(array.shape).encode()), array.ravel()
        for at in range(0, len(flat), _AT_ONCE):
            part = flat[at : at + _AT_ONCE]
            found.update(part.tobytes() if part.dtype == bool else _rounded(part).tobytes())
        self._known[place] = weakref.ref(owner), found.hexdigest()[:16]
        return self._known[place][1]


_TORCH = re.compile(r"^\s*(import|from) torch", re.MULTILINE)


@dataclass(frozen=True)
class Run:
    """One model, one training set and one seed: all that a worker needs."""

    suite: Suite
    training: TrainingSet
    model: Listing
    seed: int
    settings: Settings
    code: str
    data: str
    given: str = "none"
    device: str = "cpu"
    validates: bool = True
    """Score the validation environments too. On fixed data that can be half of all prediction, so
    after a command's first seed only the members of selection rules do."""
    chosen_among: bool = False
    """A selection rule needs those validation scores."""
    metrics: tuple[OwnMetric, ...] = ()
    keeps_predictions: bool = False

    @property
    def fit(self) -> tuple[Any, ...]:
        """Runs that agree in this differ only in their evidence, and share one fit."""
        where = self.board._replace(given="none"), self.training.name, self.data
        return *where, self.model.name, digest_of(self.settings), self.seed, self.device

    @property
    def board(self) -> Board:
        return Board.of(self.suite, self.given)

    @property
    def key(self) -> RunKey:
        variant = variant_of(self.code, self.settings, self.data)
        return RunKey(self.board, self.model.name, self.training.name, variant, self.seed)

    def record(self, **outcome: Any) -> Record:
        """The record of this run, with the given outcome."""
        identity = (self.board, self.model.name, self.training.name, self.seed, self.settings)
        return Record(
            *identity, self.code, self.data, self.training.fold, device=self.device, **outcome
        )

    def __str__(self) -> str:
        return f"{self.model.name} on {self.suite.name}/{self.training.name}, seed {self.seed}"


@dataclass
class Order:
    """What the user asked of a suite. None means the suite's default."""

    models: Sequence[str] | None = None
    tasks: Sequence[str] | None = None
    seeds: int | None = None
    first_seed: int = 0
    settings: Mapping[str, Settings] = field(default_factory=dict)
    """By model."""
    tuned: Mapping[str, Mapping[str, Settings]] = field(default_factory=dict)
    """By model and training set; `settings` overrides these."""
    given: str = "none"
    device: str = "cpu"
    rows: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By model, the rows that stand in its place, as in a sweep."""
    trials: Mapping[str, int] = field(default_factory=dict)
    """By model, how many trials `tuned` was chosen from."""
    keep_predictions: bool = False


@dataclass
class Plan:
    runs: list[Run] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)
    """By training set."""


def adapter_of(listing: Listing) -> type[Adapter]:
    """The model's class, which must be one that can be fitted."""
    model = listing.load()
    if not issubclass(model, Adapter):
        members = ", ".join(getattr(model, "members", ()))
        raise InputError(
            f"{listing.name} only chooses among stored runs. Name one of its members: {members}."
        )
    in_file = listing.plugin and _TORCH.search(listing.plugin.text)
    if in_file or (listing.live and any(m.split(".")[0] == "torch" for m in listing.live.modules)):
        importlib.import_module("torch")  # If `fit` were the first to, it would be unseeded.
    return model


def row_notes(listing: Listing, used: Sequence[Settings] = ()) -> list[str]:
    """A note that names settings is left out if the settings `used` all have other values."""
    notes = listing.load().row_notes
    if not isinstance(notes, Mapping):
        return [notes] if isinstance(notes, str) else list(notes)
    return [
        note
        for note, needs in notes.items()
        if not used or any(all(one.get(k, v) == v for k, v in needs.items()) for one in used)
    ]


def describe(listing: Listing) -> About:
    model = listing.load()
    about = About(model.family, listing.declared.summary, model.citation)
    about.ablation_of, about.registered = model.ablation_of, listing.registered
    about.notes = row_notes(listing)
    if issubclass(model, Selection):
        about.members = list(model.members)
    elif issubclass(model, Adapter):
        about.deterministic, about.allocates_only = model.deterministic, only_allocates(model)
        about.trained_on = list(model.trained_on)
    return about


def checked_lineup(suite: Suite, order: Order, catalogue: Catalogue) -> dict[str, list[Condition]]:
    """The conditions of each model, with the members of selection rules. It needs no data."""
    usual = suite.lineup(catalogue, order.models, order.tasks)
    lineup = {row: asked for name, asked in usual.items() for row in order.rows.get(name, [name])}
    for listing in [catalogue.find(name) for name in lineup]:
        for member in describe(listing).members:
            lineup[member] = list(dict.fromkeys([*lineup.get(member, ()), *lineup[listing.name]]))
    for name in lineup:
        # An imported data set's default models are not the user's choice: the table says why.
        asked = order.models or not catalogue[name].installed
        if asked and (reason := why_unfit(catalogue[name].trained_on, suite)):
            raise InputError(
                f"{name} {reason}, so a score there would mean nothing. Run it on other data."
            )
    for name, chosen in order.settings.items():
        resolve(adapter_of(catalogue.find(name)), suite.presets, chosen)
    return lineup


def tasks_of(suite: Suite, catalogue: Catalogue) -> list[OwnTask]:
    return [task for task in catalogue.tasks.values() if task.suite == suite.name]


def checked_orders(
    name: str, split_seed: int, order: Order, catalogue: Catalogue, inputs: str = "standard"
) -> list[tuple[Suite, Order]]:
    """Each suite behind a name with its share of the tasks, checked before any data is fetched."""
    suites = find_suites(name, split_seed, inputs)
    for named, task in catalogue.tasks:
        if named not in (real := {*suite_names(), *prepared.names()}):
            raise InputError(f"The task {task}: {unknown('suite', named, real)}")
    for suite in suites:
        if names := [task.name for task in tasks_of(suite, catalogue)]:
            if not isinstance(suite, RealSuite):
                raise InputError(
                    f"The task {names[0]} needs real regions, which {suite.name} lacks."
                )
            suite.name_tasks(names)
    known = [task for suite in suites for task in suite.tasks()]
    for task in order.tasks or ():
        if task not in known:
            raise unknown(f"{name} task", task, known)
    orders = []
    for suite in suites:
        tasks = [task for task in order.tasks or () if task in suite.tasks()]
        if tasks or not order.tasks:
            orders.append((suite, replace(order, tasks=tasks or None)))
    running = {model for suite, own in orders for model in checked_lineup(suite, own, catalogue)}
    for model in order.settings.keys() - running - order.rows.keys():
        say(f"The settings of {model} have no effect: it is not among the models of this command.")
    return orders


def with_data(
    orders: Sequence[tuple[Suite, Order]], catalogue: Catalogue, fetch: bool
) -> list[tuple[Suite, Order]]:
    """The orders, their data prepared. Without `fetch`, suites that would download are left out."""
    ready = []
    for suite, order in orders:
        if fetch or not suite.data_set or suite.data_set in prepared.names():
            suite.prepare()
            if isinstance(suite, RealSuite):
                asked = [
                    t for t in tasks_of(suite, catalogue) if t.name in (order.tasks or [t.name])
                ]
                suite.divide(asked)
            ready.append((suite, order))
            continue
        problem = (
            f"The runs of {suite.name} cannot be listed without its data, and --dry-run downloads "
            f"nothing. First run: python -m benchmark data fetch {suite.data_set}"
        )
        if len(orders) == 1:
            raise InputError(problem)
        say(problem)
    return ready


def plan(
    suite: Suite, order: Order, catalogue: Catalogue, contents: Contents | None = None
) -> Plan:
    """The runs of an order, each cell's first seed first. The suite's data must be prepared."""
    lineup, contents = checked_lineup(suite, order, catalogue), contents or Contents()
    about = {name: describe(catalogue[name]) for name in lineup}
    asked = {condition for conditions in lineup.values() for condition in conditions}
    surveyed = bool(survey_rate(order.given))
    left_out = set(suite.unsurveyed if surveyed else ())
    digests = {
        training: contents.data(suite, training)
        for training in suite.training_sets()
        if asked & set(training.conditions)
        and not (left_out and left_out.issuperset(suite.sets_of(training)))
    }
    every_seed = range(order.first_seed, order.first_seed + (order.seeds or suite.default_seeds))
    chosen_among = {member for one in about.values() for member in one.members}
    chosen_among.update(member for listing in catalogue.values() for member in listing.members)

    planned = Plan(data={training.name: data for training, data in digests.items()})
    for name, conditions in lineup.items():
        listing, own = catalogue[name].at(order.given), about[name]
        if needs_survey(listing) and not surveyed:
            continue
        if members := [about[member] for member in own.members]:
            own.allocates_only = all(member.allocates_only for member in members)
            own.deterministic = all(member.deterministic for member in members)
        own.deterministic &= not surveyed  # The seed draws the survey.
        seeds = [0] if own.deterministic and not suite.draws_world else list(every_seed)
        requests = {c: Request(c.task, c.severity, {}, seeds) for c in conditions}
        fitted, code = not (members or why_unfit(own.trained_on, suite)), listing.fingerprint()
        runs = []
        for training, data in digests.items():
            served = [requests[c] for c in training.conditions if c in requests]
            for request in served:
                request.variants[training.name] = ""
                if task := catalogue.tasks.get((suite.name, request.task)):
                    request.task_code, request.task_meaning = task.code, task.meaning
                    request.sets = [one for one in suite.sets_of(training) if one not in left_out]
            if not (served and fitted):
                continue
            settings, changed = _settings(listing, suite, training, order)
            for request in served:
                request.variants[training.name] = variant_of(code, settings, data)
                request.changed |= changed
                request.of_task = sorted({*request.of_task, *_amended(listing, suite, training)})
                by_hand = order.settings.get(name, {}).keys() & changed.keys()
                request.by_hand |= {key: changed[key] for key in sorted(by_hand)}
            first = Run(suite, training, listing, seeds[0], settings, code, data, order.given)
            first = replace(first, device=order.device, chosen_among=name in chosen_among)
            first = replace(
                first,
                metrics=tuple(catalogue.metrics.values()),
                keeps_predictions=order.keep_predictions,
            )
            always = suite.draws_world or first.chosen_among
            runs += [first, *(replace(first, seed=s, validates=always) for s in seeds[1:])]
        own.notes = row_notes(listing, [run.settings for run in runs])
        own.trials = order.trials.get(name) or _shipped_trials(listing, suite)
        cells = [request for request in requests.values() if request.variants]
        entry = Entry(Board.of(suite, order.given), name, own, cells, suite.draws_world)
        entry.presets = list(dict.fromkeys(suite.presets))
        entry.averages_groups = [one for one in suite.averages_groups if one not in left_out]
        planned.runs += runs
        planned.entries += [entry] if cells else []
    planned.runs.sort(key=lambda run: run.seed)
    return planned


def needs_survey(listing: Listing) -> bool:
    return bool(listing.declared.values.get("needs_survey"))


def _shipped_trials(listing: Listing, suite: Suite) -> int | None:
    declared = listing.load().tuning_trials
    if suite.presets_of(suite.training_sets()[0].name) == suite.search_presets != suite.presets:
        return None  # This split gets the settings that the search started from.
    return next((declared[name] for name in reversed(suite.presets) if name in declared), None)


def _amended(listing: Listing, suite: Suite, training: TrainingSet) -> list[str]:
    own = set(suite.presets_of(training.name)) - set(suite.presets)
    return [key for preset in own for key in adapter_of(listing).presets.get(preset, ())]


def _settings(
    listing: Listing, suite: Suite, training: TrainingSet, order: Order
) -> tuple[Settings, Settings]:
    """All of a run's settings, and those that differ from the shipped ones."""
    model = adapter_of(listing)
    tuned = order.tuned.get(listing.name, {}).get(training.name, {})
    presets = suite.presets_of(training.name)
    settings = resolve(model, presets, tuned | order.settings.get(listing.name, {}))
    shipped = resolve(model, presets, {})
    return settings, {key: value for key, value in settings.items() if value != shipped[key]}
