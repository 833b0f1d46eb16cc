"""`carry-over`: repeating some runs of each outdated model, and keeping all if none moved."""

import contextlib
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal

from benchmark.errors import InputError, say
from benchmark.runs import outdated
from benchmark.runs.driver import Workers, watched
from benchmark.runs.earlier import Archive
from benchmark.runs.outdated import Changed, Group, Restated
from benchmark.runs.plan import Run
from benchmark.runs.provenance import versions
from benchmark.runs.repeating import count, difference, same_machine
from benchmark.store.carried import Carried, Link
from benchmark.store.folder import Folder
from benchmark.store.records import TRIALS, Board, Record, RunKey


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


def carry_over(
    folder: Folder,
    restated: Restated,
    archive: Archive,
    workers: Workers,
    models: Collection[str] | None = None,
    dry_run: bool = False,
) -> list[Outcome]:
    """Each proof is stored as soon as it is complete. Hold the lock, unless this is a dry run."""
    stored = folder.records()
    cases = [
        _opened(group, restated, stored.carried)
        for group in outdated.groups(folder.entries(), stored)
        if models is None or (group.registered or group.records[0].model) in models
    ]
    repeats: dict[RunKey, Run] = {}
    for key, (_, run) in (item for case in cases for item in case.waiting.items()):
        repeats[key] = run if run.validates else repeats.get(key, run)
    if repeats and not dry_run:
        say(f"Repeating {len(repeats)} stored run{'s' * (len(repeats) > 1)} with the present code.")
        with contextlib.closing(watched(list(repeats.values()), workers)) as finished:
            for again in finished:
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
            case.waiting = {pair[1].key: pair for pair in outdated.witnesses(group, case.runs)}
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
    proof = {"training": stored.training, "seed": stored.seed, "scores": count(stored)}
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
