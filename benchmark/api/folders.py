"""Verbs that look after a results folder: `report`, `merge`, `carry_over` and `repeat`."""

import contextlib
import functools
import random
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from benchmark.api import arguments
from benchmark.api.arguments import Models, Paths, several
from benchmark.api.results import Results, load_results
from benchmark.api.tuning import folds_behind
from benchmark.data import prepared
from benchmark.errors import InputError, say
from benchmark.registry import Catalogue
from benchmark.report.write import write_report
from benchmark.runs import carrying, repeating
from benchmark.runs.carrying import Outcome
from benchmark.runs.driver import Workers
from benchmark.runs.earlier import Archive
from benchmark.runs.outdated import Changed, Group, Restated
from benchmark.runs.plan import describe, row_notes
from benchmark.runs.provenance import versions
from benchmark.statistics.freshness import where_from
from benchmark.statistics.standings import Contest
from benchmark.store import merge as merging
from benchmark.store.folder import Folder
from benchmark.store.records import TRIALS, Board
from benchmark.suites import Suite, TrainingSet, find_suite
from benchmark.text import aligned


def _with_scores(path: str | Path, overwrite: bool = False) -> Folder:
    if not (folder := Folder(Path(path).expanduser(), overwrite)).score_files():
        raise InputError(f"{folder.path} holds no scores. Name a folder that `run` wrote to.")
    return folder


def report(
    folder: str | Path = "runs",
    published: bool = False,
    *,
    plugins: Paths = (),
    overwrite: bool = False,
) -> Results:
    """Rewrite the tables, figures and pages of a folder from its stored scores."""
    results = load_results(folder, published, plugins=plugins)
    rewrite(folder, results, overwrite=overwrite)
    return results


def rewrite(
    folder: str | Path, results: Results, ranked: Sequence[Contest] = (), overwrite: bool = False
) -> None:
    write_report(
        Folder(Path(folder).expanduser(), overwrite), results.cells, second_core=True, ranked=ranked
    )
    say(f"The report is in {folder}.")


def merge(
    folders: Paths,
    out: str | Path = "runs",
    *,
    prune: bool = False,
    append: bool = False,
    overwrite: bool = False,
) -> merging.Merged:
    """Add results folders to `out`, and pack its scores into few files."""
    sources = list(map(_with_scores, several(folders)))
    target = Folder(Path(out).expanduser(), overwrite)
    with target.lock():
        return merging.merge(sources, target, prune, append)


def _restated(catalogue: Catalogue) -> Restated:
    @functools.cache
    def suite_of(name: str, split_seed: int, inputs: str) -> Suite:
        suite = find_suite(name, split_seed, inputs)
        if suite.data_set and suite.data_set not in prepared.names():
            raise InputError(f"its data is not here; first run `data fetch {suite.data_set}`")
        suite.prepare()
        return suite

    def locate(board: Board, training: str) -> tuple[Suite, TrainingSet]:
        suite = suite_of(board.suite.removeprefix(TRIALS), board.split_seed, board.inputs)
        if board.suite.startswith(TRIALS):
            return folds_behind(suite, training)
        if training not in (known := {one.name: one for one in suite.training_sets()}):
            raise Changed(f"{suite.name} no longer has the training set {training}")
        return suite, known[training]

    return Restated(catalogue, locate)


@dataclass(repr=False)
class CarriedOver:
    """Printing it gives a line for each model and board that was not current."""

    outcomes: list[Outcome]

    @property
    def left(self) -> list[Outcome]:
        """Those whose runs are still of other code, settings or data."""
        return [one for one in self.outcomes if one.status in ("changed", "unproved")]

    def __repr__(self) -> str:
        def line(one: Outcome) -> list[str]:
            edited = f". Edited: {', '.join(one.edited)}" * bool(one.edited)
            return [str(one.board), one.model, f"{one.runs:,}", one.status, one.detail + edited]

        rows = [line(one) for one in self.outcomes if one.status != "current"]
        totals = dict.fromkeys(("current", "kept", "changed", "unproved"), 0)
        for one in self.outcomes:
            totals[one.status] += one.runs
        summary = "Runs: " + ", ".join(f"{n:,} {status}" for status, n in totals.items()) + "."
        table = aligned([["suite", "model", "runs", "", ""], *rows])
        return f"{table}\n{summary}" if rows else summary


def carry_over(
    folder: str | Path = "runs",
    models: Models = None,
    *,
    plugins: Paths = (),
    old: Paths = (),
    jobs: int | None = None,
    dry_run: bool = False,
    overwrite: bool = False,
) -> CarriedOver:
    """Keep the stored runs of edited models whose scores are proved not to have changed.

    `old` names the earlier code, for runs of another processor: a checkout, wheel or commit of the
    benchmark, or a copy of a plugin. The latest commits are searched anyway.
    """
    arguments.check_whole(1, jobs=jobs)
    own, catalogue = _with_scores(folder, overwrite), Catalogue(several(plugins))
    chosen = arguments.order_of(catalogue, models, None).models
    files = list({listing.plugin.path: None for listing in catalogue.values() if listing.plugin})
    lock = contextlib.nullcontext() if dry_run else own.lock()
    with lock, tempfile.TemporaryDirectory() as scratch:
        archive = Archive(several(old), files, chosen or list(catalogue), Path(scratch))
        found = carrying.carry_over(
            own, _restated(catalogue), archive, Workers(jobs), chosen, dry_run
        )
        if not dry_run:
            _describe_anew(own, catalogue, found)
    if any(outcome.status == "kept" for outcome in found):
        say(f"Next: python -m benchmark report {folder}")
    return CarriedOver(found)


def _describe_anew(folder: Folder, catalogue: Catalogue, outcomes: list[Outcome]) -> None:
    """Citations and notes are no code, so a row takes the present ones whatever became of it."""
    tried = {(one.board, one.model) for one in outcomes}
    stored = folder.records().values()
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
    folder: str | Path = "runs",
    count: int = 3,
    *,
    suite: str | None = None,
    seed: int | None = None,
    any_processor: bool = False,
    plugins: Paths = (),
) -> Iterator[tuple[bool, str]]:
    """Do stored runs again, picked at random. For each: whether all is the same, and an account."""
    catalogue = Catalogue(several(plugins))
    stored = [
        record
        for key, record in sorted(_with_scores(folder).records().items())
        if record.status == "ok"
        and key.model in catalogue
        and not key.board.suite.startswith(TRIALS)
        and suite in (None, key.board.suite)
    ]
    if not stored:
        raise InputError(f"{folder} holds no such runs. For your own models, add --plugin.")
    if not any_processor:
        here, total = versions()["processor"], len(stored)
        if not (stored := list(filter(repeating.same_processor, stored))):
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
        (again,) = Workers().carry_out([run])
        found = repeating.difference(record, again)
        if again.key != record.key:
            found = f"its code or data has changed since it was stored; {found or 'no score has'}"
        yield not found, f"{run}: {found or f'all {repeating.count(record):,} scores are the same'}"
