"""Combining results folders, and packing their scores into a file per suite and model."""

import contextlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from benchmark.errors import say
from benchmark.files import cannot_write
from benchmark.store import scores
from benchmark.store.carried import Carried
from benchmark.store.folder import Folder
from benchmark.store.records import Board, Entry, Record, RunKey, by_key


class Merged(NamedTuple):
    records: dict[RunKey, Record]
    packs: list[Path]
    replaced: int
    """How many runs of since replaced code, settings or data were found."""


def merge(
    sources: Sequence[Folder], target: Folder, prune: bool = False, append: bool = False
) -> Merged:
    """Add the sources to the target, whose lock the caller holds. Sources are only read.

    All is read before anything is written, and a file goes only after its runs are in a pack.
    With `append`, packs that lose no run stay as they are, and new runs get packs of their own.
    """
    sources = [source for source in sources if not source.path.samefile(target.path)]
    own = target.records_by_file()
    brought = [held for source in sources for held in source.records_by_file().values()]
    records = by_key(record for held in [*own.values(), *brought] for record in held)
    carried = Carried(link for folder in [target, *sources] for link in folder.links())
    entries = _entries([target, *sources], carried)
    documents = _documents([target, *sources])
    replaced = _replaced(records, entries, carried)
    if prune:
        records = {key: record for key, record in records.items() if key not in replaced}
    groups: dict[tuple[str, str], dict[RunKey, Record]] = defaultdict(dict)
    for key, record in records.items():
        groups[record.board.suite, record.model][key] = record
    packs = []
    for path, held in own.items():
        waiting = groups[held[0].board.suite, held[0].model]
        intact = scores.is_pack(path) and all(waiting.get(run.key) == run for run in held)
        if intact and (append or len(held) == len(waiting)):
            packs.append(path)
            for run in held:
                del waiting[run.key]
    root = target.path / "scores"
    packs += [scores.write_pack(root, list(runs.values()), own) for runs in groups.values() if runs]
    for (kind, board), content in documents.items():
        target.put_document(kind, board, content)
    for entry in entries:
        target.enter(entry)
    _remove(own.keys() - packs)
    return Merged(records, packs, len(replaced))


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


def _documents(folders: Sequence[Folder]) -> dict[tuple[str, Board], dict[str, Any]]:
    found: dict[tuple[str, Board], dict[str, Any]] = {}
    for folder in folders:
        for name in folder.documents():
            if content := folder.document(*name):
                if name[0] == "tuned":
                    _name_replaced_searches(found.get(name, {}), content, folder, name[1])
                found[name] = _overlay(found.get(name), content, levels=3)
    return found


def _name_replaced_searches(
    earlier: Mapping[str, Any], later: Mapping[str, Any], folder: Folder, board: Board
) -> None:
    before = earlier.get("models", {})
    if models := [
        model
        for model, own in later.get("models", {}).items()
        if any(before.get(model, {}).get(training, one) != one for training, one in own.items())
    ]:
        say(
            f"The folders hold different searches of {', '.join(models)} on {board}. Those of "
            f"{folder.path} replace the earlier ones, even if they are older."
        )


def _overlay(earlier: Any, later: Any, levels: int) -> Any:
    """Both mappings' items. Three levels down lies one search of `tune`, which must stay whole."""
    if not (levels and isinstance(earlier, dict) and isinstance(later, dict)):
        return later
    return earlier | {key: _overlay(earlier.get(key), later[key], levels - 1) for key in later}


def _replaced(
    records: Mapping[RunKey, Record], entries: Sequence[Entry], carried: Carried
) -> set[RunKey]:
    """The runs whose model is on the leaderboard with another variant of their training set."""
    current = defaultdict(set)
    for entry in entries:
        for training, variant in (item for r in entry.requests for item in r.variants.items()):
            current[entry.board, entry.model, training].add(variant)
    return {
        key
        for key in records
        if (variants := current.get((key.board, key.model, key.training)))
        and carried.key(key).variant not in variants
    }


def _remove(paths: set[Path]) -> None:
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise cannot_write(path, error) from None
    for folder in {path.parent for path in paths}:
        with contextlib.suppress(OSError):  # Only an empty one goes.
            folder.rmdir()
