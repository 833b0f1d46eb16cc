"""`carry-over`: repeating some runs of each edited model, and keeping all if no score moved."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any, Literal

from benchmark.errors import InputError, say
from benchmark.files import digest_of
from benchmark.registry import Catalogue, Listing
from benchmark.registry.settings import Settings, resolve
from benchmark.runs.driver import Workers, watched
from benchmark.runs.earlier import Archive
from benchmark.runs.machine import versions
from benchmark.runs.plan import Contents, Run, adapter_of
from benchmark.store.carried import Carried, Link, Runs, placed
from benchmark.store.folder import Folder
from benchmark.store.records import (
    TRIALS,
    Board,
    Entry,
    Record,
    RunKey,
    checksum_of,
    mean_score,
    runs_of,
    same_data,
)
from benchmark.suites import Suite, TrainingSet
from benchmark.text import counted


def _paired(stored: Record, again: Record) -> Iterator[tuple[str, Any, Any]]:
    """Each stored value beside its repeat. A metric that was added since is no difference."""
    parts = [(scores, again.tests.get(name, {})) for name, scores in stored.tests.items()]
    for before, after in [*parts, (stored.validation, again.validation)]:
        for column, values in before.items():
            if column in stored.metrics:  # Those have fingerprints of their own.
                continue
            if len(repeated := after.get(column, ())) != len(values):
                yield column, values, repeated
            else:
                yield from ((column, *pair) for pair in zip(values, repeated, strict=True))


def score_count(record: Record) -> int:
    """How many values a repeat must match."""
    return sum(1 for _ in _paired(record, record))


def difference(stored: Record, again: Record) -> str:
    """How two runs differ; empty if they do not."""
    if again.status != stored.status:
        cause = again.cause.partition("\n")[0]
        return f"its status is now {again.status}" + (f" ({cause})" if cause else "")
    differing = [found for found in _paired(stored, again) if found[1] != found[2]]
    if not differing or stored.checksum == checksum_of(again, stored):
        return ""
    before, after = (
        fmean([mean_score(scores, "row_kl") for scores in run.tests.values()] or [math.nan])
        for run in (stored, again)
    )
    columns = ", ".join(dict.fromkeys(column for column, _, _ in differing))
    moved = f": the mean test Row-KL went from {before:.6f} to {after:.6f}"
    how = moved if abs(before - after) > 1e-6 else f", in {columns}"
    if stored.checksum:  # Its scores were rounded, so they cannot be compared one by one.
        return "its scores differ" + (moved if abs(before - after) > 1e-6 else "")
    return f"{len(differing):,} of {score_count(stored):,} scores differ{how}"


def same_processor(record: Record) -> bool:
    """A run that does not name its processor's generation is judged by the name alone."""
    here, there = versions(), record.versions
    generation = there.get("processor-generation")
    same_name = there.get("processor") == here["processor"]
    return same_name and generation in (None, here.get("processor-generation"))


def same_machine(record: Record) -> bool:
    """Whether the device, the processor and every library are known to be those of the run."""
    here, there = ({**found, "opflow-benchmark": ""} for found in (versions(), record.versions))
    return record.device == "cpu" and here == there


Locate = Callable[[Board, str], tuple[Suite, TrainingSet]]
"""The suite and training set of a stored run."""


class Changed(Exception):
    """The runs cannot be kept, and it takes no repeat to know that."""


@dataclass
class Group:
    """Stored runs that one proof covers: one board, model, code and choice of settings."""

    records: list[Record] = field(default_factory=list)
    registered: str = ""
    changed: Collection[str] | None = None
    """The settings that were not the shipped ones. None for the trials of `tune`."""


def groups(entries: Sequence[Entry], stored: Runs) -> list[Group]:
    """The runs that are on a leaderboard, and each model's trials."""
    found: dict[tuple, Group] = {}
    seen = set()
    for entry in (entry for entry in entries if not entry.about.external):
        for request in entry.requests:
            for run in runs_of(entry, request, stored):
                if (key := run.key) not in seen and run.status != "failed":
                    seen.add(key)
                    group = Group([], entry.about.registered, request.changed)
                    name = (run.board, run.model, run.code, digest_of(run.settings))
                    found.setdefault(name, group).records.append(run)
    for run in stored.values():
        if run.board.suite.startswith(TRIALS) and run.status != "failed":
            found.setdefault((run.board, run.model, run.code), Group()).records.append(run)
    return list(found.values())


class Restated:
    """Stored runs as the installed code would plan them. `InputError` says why one cannot be."""

    def __init__(self, catalogue: Catalogue, locate: Locate) -> None:
        self._catalogue, self._locate, self._contents = catalogue, locate, Contents()
        self._data: dict[tuple[Board, str], tuple[Suite, TrainingSet, str]] = {}

    def listing(self, group: Group) -> Listing:
        name = group.records[0].model
        if (own := group.registered or name) not in self._catalogue:
            raise InputError("it is not installed; name its file with --plugin")
        return replace(self._catalogue[own], name=name, registered=group.registered).at(
            group.records[0].board.given
        )

    def runs(self, group: Group) -> dict[str, Run]:
        """By training set and stored variant, a run of it."""
        listing, found = self.listing(group), {}
        code = listing.fingerprint()
        for name, record in {_variant(record): record for record in group.records}.items():
            if (place := (record.board, record.training)) not in self._data:
                suite, training = self._locate(*place)
                self._data[place] = suite, training, self._contents.data(suite, training)
            suite, training, data = self._data[place]
            # Format 1 knew drawn data only by its code, so there a repeat has to decide.
            unknown = suite.draws_world and "." not in record.data
            if not (unknown or same_data(record.data, data)):
                raise Changed(f"the data or split of {record.training} is no longer the same")
            settings = _settings(listing, suite, record, group.changed)
            found[name] = Run(suite, training, listing, 0, settings, code, data, record.board.given)
        return found


def _variant(record: Record) -> str:
    return placed(record.training, record.key.variant)


def _settings(
    listing: Listing, suite: Suite, record: Record, changed: Collection[str] | None
) -> Settings:
    model = adapter_of(listing)
    names = {setting.name for setting in dataclasses.fields(model)}
    kept = {
        name: value
        for name, value in record.settings.items()
        if name in names and (changed is None or name in changed)
    }
    settings = resolve(model, suite.presets_of(record.training), kept)
    # One repeat could not show that another cap or patience never matters.
    moved = [
        f"{name} from {record.settings[name]} to {value}"
        for name, value in settings.items()
        if name in record.settings and digest_of(value) != digest_of(record.settings[name])
    ]
    if moved:
        raise Changed(f"its shipped settings changed: {', '.join(moved)}")
    return settings


def witnesses(group: Group, runs: dict[str, Run]) -> Iterator[tuple[Record, Run]]:
    """The runs to repeat: a later seed of every training set, and a first seed.

    The later seeds are spread from the last one down, so that no two sets need share one.
    """
    by_training: dict[str, list[Record]] = {}
    for record in sorted(group.records, key=lambda record: (record.seed, record.finished)):
        by_training.setdefault(record.training, []).append(record)
    chosen = {}
    for at, (_, records) in enumerate(sorted(by_training.items())):
        later = records[1:] or records
        record = later[-1 - at * len(later) // len(by_training)]
        chosen[record.key] = record
    first = min((own[0] for own in by_training.values()), key=lambda one: one.total_seconds)
    for record in (chosen | {first.key: first}).values():
        run = runs[_variant(record)]
        yield record, replace(run, seed=record.seed, validates=bool(record.validation))


@dataclass
class Outcome:
    """What became of one model's runs on one board."""

    board: Board
    model: str
    runs: int
    status: Literal["current", "kept", "changed", "unproved"] = "unproved"
    detail: str = ""
    edited: list[str] = field(default_factory=list)
    """The modules and files that differ, where the stored runs tell."""


@dataclass
class _Case:
    """A group, and how far its proof has come."""

    group: Group
    outcome: Outcome
    sources: dict[str, str] = field(default_factory=dict)
    runs: dict[str, Run] = field(default_factory=dict)
    waiting: dict[RunKey, tuple[Record, Run]] = field(default_factory=dict)
    proofs: list[dict[str, Any]] = field(default_factory=list)
    doubted: bool = False
    """It was carried over to the present code before, on too few repeats."""


def prove_unchanged(
    folder: Folder,
    restated: Restated,
    archive: Archive,
    workers: Workers,
    models: Collection[str] | None = None,
    dry_run: bool = False,
) -> list[Outcome]:
    """Each proof is stored as soon as it is complete. Hold the lock, unless this is a dry run."""
    stored = folder.runs()
    cases = [
        _opened(group, restated, stored.carried)
        for group in groups(folder.entries(), stored)
        if models is None or (group.registered or group.records[0].model) in models
    ]
    repeats: dict[RunKey, Run] = {}
    for key, (_, run) in (item for case in cases for item in case.waiting.items()):
        repeats[key] = run if run.validates else repeats.get(key, run)
    if repeats and not dry_run:
        say(f"Repeating {counted(len(repeats), 'stored run')} with the present code.")
        with contextlib.closing(watched(list(repeats.values()), workers)) as finished:
            for again, *_ in finished:
                for case in (case for case in cases if again.key in case.waiting):
                    _judge(case, again, archive)
                    if case.outcome.status == "kept":
                        folder.link(_link(case))
                    elif case.outcome.status == "changed" and case.doubted:
                        folder.unlink(again.board, again.model, again.code)
    return sorted((case.outcome for case in cases), key=lambda one: (one.board, one.model))


def _opened(group: Group, restated: Restated, carried: Carried) -> _Case:
    first = group.records[0]
    case = _Case(group, outcome := Outcome(first.board, first.model, len(group.records)))
    try:
        case.sources = restated.listing(group).sources()
        if first.sources:
            outcome.edited = sorted(
                {name for name, _ in case.sources.items() ^ first.sources.items()}
            )
        case.runs = restated.runs(group)
    except Changed as reason:
        outcome.status, outcome.detail = "changed", str(reason)
    except InputError as error:
        outcome.detail = str(error)
    else:
        current = all(variant.endswith(run.key.variant) for variant, run in case.runs.items())
        case.doubted = current and not _well_proved(group, carried)
        if current and not case.doubted:
            outcome.status = "current"
        else:
            case.waiting = {pair[1].key: pair for pair in witnesses(group, case.runs)}
            seconds = sum(record.total_seconds for record, _ in case.waiting.values())
            outcome.detail = f"a repeat would take about {seconds:,.0f} s"
    return case


def _well_proved(group: Group, carried: Carried) -> bool:
    """Version 0.2 repeated one run, and so left other training sets and the last seed untried."""
    if not (taken := [record for record in group.records if record.carried]):
        return True
    repeated = [carried.repeated(record) for record in taken]
    return all(repeated) and max(map(max, repeated)) >= max(record.seed for record in taken)


def _judge(case: _Case, again: Record, archive: Archive) -> None:
    (stored, run), outcome = case.waiting.pop(again.key), case.outcome
    found, against = difference(stored, again), "the stored run"
    status: Literal["changed", "unproved"] = "unproved" if again.status == "failed" else "changed"
    if found and status == "changed" and not same_machine(stored):
        # Another processor or library rounds differently, which says nothing about the code.
        name, is_trial = run.model.registered or run.model.name, run.board.suite.startswith(TRIALS)
        version = None if is_trial else archive.find(name, stored.code)
        if version and (earlier := version.repeat(run, stored)):
            found, against = difference(earlier, again), f"{version.label}, run here"
        else:
            status = "unproved"
            found += ". It had another processor or other libraries, so name its code with --old"
    where = f"{stored.training}, seed {stored.seed}"
    if found:
        outcome.status, outcome.detail = status, f"on {where}, {found}"
        case.waiting.clear()
        return
    proof = {"training": stored.training, "seed": stored.seed, "scores": score_count(stored)}
    case.proofs.append(proof | {"against": against, "processor": versions()["processor"]})
    if not case.waiting:
        total = sum(proof["scores"] for proof in case.proofs)
        where = where if len(case.proofs) == 1 else f"{len(case.proofs)} repeats"
        same = f"all {total:,} scores of {where} equal {against}"
        outcome.status, outcome.detail = "kept", same if total else "it still does not apply"


def _link(case: _Case) -> Link:
    first, run = case.group.records[0], next(iter(case.runs.values()))
    variants = {name: {"settings": r.settings, "data": r.data} for name, r in case.runs.items()}
    return Link(first.board, first.model, first.code, run.code, case.sources, variants, case.proofs)
