"""Verbs that look after a results folder: `report`, `merge`, `carry_over` and `repeat`."""

import contextlib
import functools
import random
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from benchmark.api import arguments
from benchmark.api.arguments import Models, several
from benchmark.api.results import Results, load_results
from benchmark.api.tuning import folds_behind
from benchmark.errors import InputError, say
from benchmark.options import (
    DryRun,
    Jobs,
    Option,
    Out,
    Overwrite,
    Paths,
    Plugins,
    ResultsFolder,
)
from benchmark.registry import Catalogue
from benchmark.runs.carry_over import (
    Changed,
    Group,
    Outcome,
    Restated,
    difference,
    prove_unchanged,
    same_processor,
    score_count,
)
from benchmark.runs.driver import Workers
from benchmark.runs.earlier import Archive
from benchmark.runs.machine import versions
from benchmark.runs.plan import describe, row_notes, tasks_of
from benchmark.statistics.freshness import where_from
from benchmark.store import merge as merging
from benchmark.store.folder import Folder
from benchmark.store.records import TRIALS, Board
from benchmark.suites import Suite, TrainingSet, find_suite, prepared
from benchmark.suites.real import RealSuite
from benchmark.text import aligned
from benchmark.tuning.winners import runner_up_folder, runner_up_places


def _with_scores(path: str | Path, overwrite: bool = False) -> Folder:
    if not (folder := Folder(Path(path).expanduser(), overwrite)).score_files():
        raise InputError(f"{folder.path} holds no scores. Name a folder that `run` wrote to.")
    return folder


def _source(path: str | Path) -> Folder:
    """A folder to merge, which may hold nothing but runners-up."""
    folder = Folder(Path(path).expanduser())
    return folder if runner_up_places(folder) else _with_scores(path)


def report(
    folder: ResultsFolder = "runs",
    published: bool = False,
    *,
    out: Annotated[str | Path | None, Option("DIR")] = None,
    plugins: Plugins = (),
    overwrite: Overwrite = False,
) -> Results:
    """Rewrite the tables, figures and pages of a folder from its stored scores.

    Args:
        published: Add the published rows
        out: Write the report there, and leave the folder as it is
    """
    results = load_results(folder, published, plugins=plugins)
    try:
        results.write_report(Folder(Path(out or folder).expanduser(), overwrite), second_core=True)
    except InputError:
        print(results)  # A folder that cannot be written still shows its scores.
        raise
    return results


def merge(
    folders: Annotated[Paths, Option("DIR", positional=True, repeats=True)],
    out: Out = "runs",
    *,
    prune: bool = False,
    append: bool = False,
    compact: bool = False,
    overwrite: Overwrite = False,
) -> merging.Merged:
    """Combine results folders, and pack their scores into few files.

    Args:
        folders: Those to add to --out. Name --out itself to pack it in place
        prune: Drop runs of code, settings or data that have since been replaced
        append: Leave packs as they are, for a folder that is kept in git
        compact: Round each environment's scores to save space. Means keep eight digits
    """
    sources = list(map(_source, several(folders)))
    target = Folder(Path(out).expanduser(), overwrite)
    with target.lock():
        merged = merging.merge(sources, target, prune, append, compact)
    for place in sorted({place for source in sources for place in runner_up_places(source)}):
        own = [runner_up_folder(one, place) for one in sources if place in runner_up_places(one)]
        with (inner := runner_up_folder(target, place)).lock():
            merging.merge(own, inner, prune, append, compact)
    if merged.replaced:
        fate = "They were dropped." if prune else "--prune drops them."
        say(f"{merged.replaced:,} runs are of code, settings or data since replaced. {fate}")
    if merged.spared:
        say(f"{merged.spared:,} outdated runs are kept until the runs that replace them finish.")
    say(f"To bring its report up to date: python -m benchmark report {out}")
    return merged


def _restated(catalogue: Catalogue) -> Restated:
    @functools.cache
    def suite_of(name: str, split_seed: int, inputs: str) -> Suite:
        suite = find_suite(name, split_seed, inputs)
        if suite.data_set and suite.data_set not in prepared.names():
            raise InputError(f"its data is not here; first run `data fetch {suite.data_set}`")
        suite.prepare()
        if isinstance(suite, RealSuite):
            suite.divide(tasks_of(suite, catalogue))
        return suite

    def locate(board: Board, training: str) -> tuple[Suite, TrainingSet]:
        suite = suite_of(board.suite.removeprefix(TRIALS), board.split_seed, board.inputs)
        if board.suite.startswith(TRIALS):
            return folds_behind(suite, training)
        if training not in (known := {one.name: one for one in suite.training_sets()}):
            raise Changed(f"{suite.name} has no training set {training}; for yours, add --plugin")
        return suite, known[training]

    return Restated(catalogue, locate)


@dataclass(repr=False)
class CarriedOver:
    """Printing it gives a line for each model and board that was not current."""

    outcomes: list[Outcome]
    dry_run: bool = False

    @property
    def failures(self) -> int:
        return 0 if self.dry_run else len(self.left)

    @property
    def left(self) -> list[Outcome]:
        """Those whose runs are still of other code, settings or data."""
        return [one for one in self.outcomes if one.status in ("changed", "unproved")]

    def __repr__(self) -> str:
        def line(one: Outcome) -> list[str]:
            edited = f". Edited: {', '.join(one.edited)}" if one.edited else ""
            return [str(one.board), one.model, f"{one.runs:,}", one.status, one.detail + edited]

        rows = [line(one) for one in self.outcomes if one.status != "current"]
        totals = dict.fromkeys(("current", "kept", "changed", "unproved"), 0)
        for one in self.outcomes:
            totals[one.status] += one.runs
        summary = "Runs: " + ", ".join(f"{n:,} {status}" for status, n in totals.items()) + "."
        table = aligned([["suite", "model", "runs", "", ""], *rows])
        return f"{table}\n{summary}" if rows else summary


def carry_over(
    folder: ResultsFolder = "runs",
    models: Models = None,
    *,
    plugins: Plugins = (),
    old: Annotated[Paths, Option("CODE", repeats=True)] = (),
    jobs: Jobs = None,
    dry_run: DryRun = False,
    overwrite: Overwrite = False,
) -> CarriedOver:
    """Prove that edited code scores as before, and keep its stored runs.

    Args:
        models: Instead of all
        old: The earlier code, for runs of another processor: a checkout, wheel or commit of the
            benchmark, or a copy of your plugin. The latest commits are searched anyway

    Examples:
        carry-over                          after upgrading the benchmark
        carry-over runs --plugin mine.py    after tidying your model
        carry-over runs --old earlier.whl   for runs that another processor made
    """
    arguments.check_whole(1, jobs=jobs)
    own, catalogue = _with_scores(folder, overwrite), Catalogue(several(plugins))
    chosen = arguments.order_of(catalogue, models, None).models
    files = list({listing.plugin.path: None for listing in catalogue.values() if listing.plugin})
    lock = contextlib.nullcontext() if dry_run else own.lock()
    with lock, tempfile.TemporaryDirectory() as scratch:
        archive = Archive(several(old), files, chosen or list(catalogue), Path(scratch))
        found = prove_unchanged(own, _restated(catalogue), archive, Workers(jobs), chosen, dry_run)
        if not dry_run:
            _describe_anew(own, catalogue, found)
    if any(outcome.status == "kept" for outcome in found):
        say(f"Next: python -m benchmark report {folder}")
    return CarriedOver(found, dry_run)


def _describe_anew(folder: Folder, catalogue: Catalogue, outcomes: list[Outcome]) -> None:
    """Citations and notes are no code, so a row takes the present ones whatever became of it."""
    tried = {(one.board, one.model) for one in outcomes}
    stored = folder.runs().values()
    for entry in folder.entries():
        name, old = entry.about.registered or entry.model, entry.about
        if name in catalogue and ((entry.board, entry.model) in tried or old.members):
            new = describe(catalogue[name])
            used = [r.settings for r in stored if (r.board, r.model) == (entry.board, entry.model)]
            notes = row_notes(catalogue[name], used)
            about = replace(old, summary=new.summary, citation=new.citation, notes=notes)
            about.trained_on = new.trained_on
            about.source = where_from(catalogue[name], folder.path)
            if about != old:
                folder.enter(replace(entry, about=about))


def repeat(
    folder: ResultsFolder = "runs",
    count: int = 3,
    *,
    suite: str | None = None,
    seed: int | None = None,
    any_processor: bool = False,
    plugins: Plugins = (),
) -> Iterator[tuple[bool, str]]:
    """Do some stored runs again, picked at random, and compare every score.

    In Python it yields, for each, whether all is the same, and an account.

    Args:
        count: How many
        suite: Pick from this suite only
        seed: Of the pick; by default it differs each time
        any_processor: Also pick runs of other kinds of processor
    """
    arguments.check_whole(1, count=count)
    catalogue = Catalogue(several(plugins))
    stored = [
        record
        for key, record in sorted(_with_scores(folder).runs().items())
        if record.status == "ok"
        and key.model in catalogue
        and not key.board.suite.startswith(TRIALS)
        and suite in (None, key.board.suite)
    ]
    if not stored:
        raise InputError(f"{folder} holds no such runs. For your own models, add --plugin.")
    if not any_processor:
        here, total = versions()["processor"], len(stored)
        if not (stored := list(filter(same_processor, stored))):
            raise InputError(
                f"No run in {folder} was made on this kind of processor ({here}). "
                "Pass --any-processor, and expect small differences."
            )
        say(f"{len(stored):,} of {total:,} runs were made on this kind of processor ({here}).")
    restated = _restated(catalogue)
    for record in random.Random(seed).sample(stored, min(count, len(stored))):
        try:
            (run,) = restated.runs(Group([record])).values()
        except Changed as reason:
            yield False, f"{record.model} on {record.board}: {reason}"
            continue
        run = replace(run, seed=record.seed)
        ((again, *_),) = Workers().carry_out([run])
        found = difference(record, again)
        if again.key != record.key:
            found = f"its code or data has changed since it was stored; {found or 'no score has'}"
        yield not found, f"{run}: {found or f'all {score_count(record):,} scores are the same'}"
