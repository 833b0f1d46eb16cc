"""Combining results folders, and packing their scores into a file per suite and model."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from benchmark.errors import say
from benchmark.files import cannot_write, write_whole
from benchmark.store import predictions, scores
from benchmark.store.carried import DOCUMENT, Carried
from benchmark.store.folder import Folder
from benchmark.store.records import OWN_METRICS, TIMED, TRIALS, Board, Entry, Record, RunKey, by_key
from benchmark.text import counted

_TUNED = "tuned"
_LEVELS = {_TUNED: 3, TIMED: 2, DOCUMENT: 2, OWN_METRICS: 2}
"""How far down a document's parts lie: one search, one timing run, one proof. Each stays whole."""


class Merged(NamedTuple):
    records: dict[RunKey, Record]
    packs: list[Path]
    replaced: int
    """How many runs were found whose place other code, settings or data has taken."""
    spared: int = 0
    """How many outdated runs are never pruned, since no finished runs take their place."""

    def __str__(self) -> str:
        megabytes = sum(path.stat().st_size for path in self.packs) / 1e6
        files = counted(len(self.packs), "file")
        return f"{counted(len(self.records), 'run')} in {files}, {megabytes:.1f} MB"


def merge(
    sources: Sequence[Folder],
    target: Folder,
    prune: bool = False,
    append: bool = False,
    compact: bool = False,
) -> Merged:
    """Add the sources to the target, whose lock the caller holds. Sources are only read.

    All is read before anything is written, and a file goes only after its runs are in a pack.
    With `append`, packs that lose no run stay as they are, and new runs get packs of their own.
    """
    sources = [source for source in sources if not source.path.samefile(target.path)]
    own = target.records_by_file()
    files = {target: own} | {source: source.records_by_file() for source in sources}
    runs = {one: [run for held in files[one].values() for run in held] for one in files}
    # Of two copies of a run the target's stays, so that its pack can.
    records = by_key(record for held in reversed(runs.values()) for record in held)
    carried = Carried(link for folder in [target, *sources] for link in folder.links())
    entries = _entries([target, *sources], carried)
    documents = _documents(runs)
    replaced, spared = _outdated(records, entries, carried)
    if prune:
        records = {key: record for key, record in records.items() if key not in replaced}
    groups: dict[tuple[str, str], dict[RunKey, Record]] = defaultdict(dict)
    for key, record in records.items():
        groups[record.board.suite, record.model][key] = record
    packs = []
    for path, held in own.items():
        waiting = groups[held[0].board.suite, held[0].model]
        intact = scores.is_pack(path) and all(waiting.get(run.key) is run for run in held)
        intact &= not compact or all(run.checksum for run in held)
        if intact and (append or len(held) == len(waiting)):
            packs.append(path)
            for run in held:
                del waiting[run.key]
    _move_predictions(runs, records, target)
    root = target.path / "scores"
    packs += [
        scores.write_pack(root, list(new.values()), own, compact) for new in groups.values() if new
    ]
    for (kind, board), content in documents.items():
        target.put_document(kind, board, content)
    for entry in entries:
        target.enter(entry)
    _remove(own.keys() - packs)
    kept = {record.predictions for record in records.values()}
    pruned = {run.predictions for run in runs[target] if run.key not in records} - kept - {""}
    _remove({target.path / predictions.FOLDER / name for name in pruned})
    return Merged(records, packs, len(replaced), len(spared))


def _move_predictions(
    runs: Mapping[Folder, Sequence[Record]], records: Mapping[RunKey, Record], target: Folder
) -> None:
    for folder, own in runs.items():
        for run in (run for run in own if predictions.is_kept(folder.path, run)):
            if (winner := records.get(run.key)) is not None:
                winner.predictions = winner.predictions or run.predictions
                if not predictions.is_kept(target.path, winner):
                    content = (folder.path / predictions.FOLDER / run.predictions).read_bytes()
                    write_whole(target.path / predictions.FOLDER / winner.predictions, content)


def _entries(folders: Sequence[Folder], carried: Carried) -> list[Entry]:
    """An entry per board and model, in which each cell is as it was last asked for anywhere."""
    rivals: dict[tuple[Board, str], list[Entry]] = defaultdict(list)
    for entry in (entry for folder in folders for entry in folder.entries()):
        rivals[entry.board, entry.model].append(carried.entry(entry))
    merged = []
    for (board, model), entries in rivals.items():
        requests = sorted((r for entry in entries for r in entry.requests), key=lambda r: r.asked)
        latest = next(entry for entry in entries if requests[-1] in entry.requests)
        merged.append(replace(latest, requests=[]).following(requests))
        variants = {request.condition: request.variants for request in requests}
        if differing := {r.task for r in requests if r.variants != variants[r.condition]}:
            say(
                f"The folders ran {model} on {board} ({', '.join(sorted(differing))}) with "
                "different code, settings or data. Tables show only what was asked for last."
            )
    return merged


def _documents(runs: Mapping[Folder, Sequence[Record]]) -> dict[tuple[str, Board], dict[str, Any]]:
    """Of two searches or timing runs, the newer stays, in whichever order the folders come."""
    rivals: dict[tuple[str, Board, tuple[str, ...]], list[tuple[str, Folder, Any]]] = {}
    for folder, records in runs.items():
        for kind, board in folder.documents():
            for place, part in _parts(folder.document(kind, board), _LEVELS.get(kind, 1)):
                made = _made(kind, board, place, part, records)
                rivals.setdefault((kind, board, place), []).append((made, folder, part))
    found: dict[tuple[str, Board], dict[str, Any]] = {}
    for (kind, board, place), parts in rivals.items():
        _, folder, newest = max(reversed(parts), key=lambda rival: rival[0])
        if kind == _TUNED and any(part != newest for _, _, part in parts):
            say(
                f"The folders hold different searches of {place[1]} on {board}. The newest, that "
                f"of {folder.path}, is kept."
            )
        within = found.setdefault((kind, board), {})
        for key in place[:-1]:
            within = within.setdefault(key, {})
        within[place[-1]] = newest
    return found


def _parts(content: Any, levels: int) -> Iterator[tuple[tuple[str, ...], Any]]:
    """What lies so many levels down in a document, after the keys that lead there."""
    if not (levels and isinstance(content, dict)):
        yield (), content
        return
    for key, inner in content.items():
        yield from (((key, *place), part) for place, part in _parts(inner, levels - 1))


def _made(kind: str, board: Board, place: Sequence[str], part: Any, runs: Sequence[Record]) -> str:
    """When a timing run, or the last trial of a search, finished."""
    if kind in (TIMED, OWN_METRICS):
        return str(part.get("finished", ""))
    if kind != _TUNED:
        return ""
    search = board._replace(suite=TRIALS + board.suite), place[1], place[2]
    tried = [trial["settings"] for trial in part.get("trials", ())]
    trials = (
        run for run in runs if (run.board, run.model, run.training.rpartition("/")[0]) == search
    )
    return max((run.finished for run in trials if run.settings in tried), default="")


def _outdated(
    records: Mapping[RunKey, Record], entries: Sequence[Entry], carried: Carried
) -> tuple[set[RunKey], set[RunKey]]:
    """The runs whose model is on the leaderboard with another variant of their training set:
    those whose cells that variant has filled, or that have no scores, and the others."""
    finished = {carried.key(key) for key, record in records.items() if record.status == "ok"}
    current = defaultdict(set)
    unfinished: set[tuple[Board, str, str]] = set()
    for entry, request in ((one, request) for one in entries for request in one.requests):
        asked = {(entry.board, entry.model, t): variant for t, variant in request.variants.items()}
        for place, variant in asked.items():
            current[place].add(variant)
            if any(RunKey(*place, variant, seed) not in finished for seed in request.seeds):
                unfinished.update(asked)
    outdated = {
        key
        for key in records
        if key[:3] in current and carried.key(key).variant not in current[key[:3]]
    }
    spared = {key for key in outdated if key[:3] in unfinished and records[key].status == "ok"}
    return outdated - spared, spared


def _remove(paths: set[Path]) -> None:
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise cannot_write(path, error) from None
    for folder in {path.parent for path in paths}:
        with contextlib.suppress(OSError):  # Only an empty one goes.
            folder.rmdir()
