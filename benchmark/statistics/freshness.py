"""Marking the cells whose model or data has changed since they ran. It imports no model."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmark.errors import InputError
from benchmark.files import digest_of
from benchmark.registry import Catalogue, Listing, Plugin, fingerprint, source
from benchmark.registry.declarations import Computed, Declared, registered_classes
from benchmark.registry.listing import harness_modules, installed_packages
from benchmark.statistics.cells import Cell
from benchmark.store.carried import Carried
from benchmark.store.records import Board, Entry, Record
from benchmark.suites import Suite, find_suite
from benchmark.suites.overlap import why_unfit


class _Present(NamedTuple):
    code: str
    declared: Declared | None


def where_from(listing: Listing, folder: Path) -> dict[str, Any]:
    """An entry's `about.source`: how a later report finds a model that is not installed."""
    file = Path(listing.plugin.path) if listing.plugin else source.locate(listing.module)
    if listing.installed or listing.live or file is None:
        return {}
    base, patterns = listing.declared_files()
    base = base if patterns else file.parent
    with contextlib.suppress(ValueError):  # Windows has no relative path to another drive.
        file, base = (Path(os.path.relpath(path, folder.resolve())) for path in (file, base))
    module = "" if listing.plugin else listing.module
    return {"file": file.as_posix(), "module": module, "reads": [base.as_posix(), *patterns]}


def mark_edited(
    cells: Sequence[Cell], carried: Carried, folder: Path, catalogue: Catalogue
) -> None:
    """A model that cannot be found any more is left unmarked, since nothing is known of it."""
    entries = {(cell.board, cell.model): cell.entry for cell in cells}
    requests = {(cell.board, cell.model, cell.condition): cell.request for cell in cells}
    present: dict[str, _Present | None] = {}

    suites = {board: _suite_of(board) for board in {cell.board for cell in cells}}

    def edited(cell: Cell, record: Record) -> bool:
        entry, suite = entries[cell.board, record.model], suites[cell.board]
        if (
            name := digest_of(entry.model, entry.about.source, entry.board.given == "none")
        ) not in present:
            present[name] = _present(entry, folder, catalogue)
        if (now := present[name]) is None:
            return False
        changed = requests[cell.board, record.model, cell.condition].changed
        shipped = _shipped(
            now.declared, suite.presets_of(record.training) if suite else entry.presets
        )
        return not carried.same_code(cell.board, record.model, record.code, now.code) or any(
            _differs(shipped[key], value)
            for key, value in record.settings.items()
            if key in shipped and key not in changed
        )

    for cell in cells:
        about, suite = cell.entry.about, suites[cell.board]
        known = not about.external and catalogue.get(about.registered or cell.model)
        if suite and (reason := why_unfit(known.trained_on if known else about.trained_on, suite)):
            cell.runs, cell.not_applicable = {}, f"it {reason}"
        one_each = {(one.model, one.training): one for runs in cell.runs.values() for one in runs}
        records = one_each.values()
        cell.other_data = any(suite and suite.is_outdated(r.training, r.data) for r in records)
        if task := catalogue.tasks.get((cell.board.suite, cell.condition.task)):
            cell.other_data |= task.code != cell.request.task_code
        cell.edited = cell.other_data or any(edited(cell, record) for record in records)


def _present(entry: Entry, folder: Path, catalogue: Catalogue) -> _Present | None:
    name, stored = entry.about.registered or entry.model, entry.about.source
    with contextlib.suppress(InputError, OSError, SyntaxError, ValueError, KeyError, IndexError):
        if name in catalogue and not entry.about.external:
            return _Present(
                catalogue[name].at(entry.board.given).fingerprint(), catalogue[name].declared
            )
        file, module = Plugin.read(folder / stored["file"]), stored["module"]
        root = Path(file.path).parents[module.count(".") + file.path.endswith("__init__.py")]
        harness = harness_modules(entry.board.given)
        modules, script = ([*harness, module], None) if module else (harness, file.text)
        packages = {*installed_packages(), module.partition(".")[0]}
        sources = fingerprint.sources(
            modules, packages, script, [str(root)], module or fingerprint.SCRIPT
        )
        sources |= fingerprint.file_sources(folder / stored["reads"][0], stored["reads"][1:])
        declared = dict(registered_classes(module, file.text)).get(name)
        return _Present(fingerprint.combined(sources), declared)
    return None


def _suite_of(board: Board) -> Suite | None:
    """None if it is imported data that this machine does not have."""
    with contextlib.suppress(InputError):
        return find_suite(board.suite, board.split_seed, board.inputs)
    return None


def _shipped(declared: Declared | None, presets: Sequence[str]) -> dict[str, Any]:
    """The settings that the source spells out as literals."""
    values = declared.values if declared and declared.whole else {}
    if not presets or not isinstance(by_suite := values.get("presets", {}), dict):
        return {}
    for preset in presets:
        values = values | by_suite.get(preset, {})
    return {name: value for name, value in values.items() if not isinstance(value, Computed)}


def _differs(shipped: Any, stored: Any) -> bool:
    if isinstance(shipped, tuple | list) and isinstance(stored, tuple | list):
        return len(shipped) != len(stored) or any(map(_differs, shipped, stored))
    return bool(shipped != stored)
