"""Which stored runs are of other code than the installed one, and might be carried over to it."""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from benchmark.errors import InputError
from benchmark.files import digest_of
from benchmark.registry import Catalogue, Listing
from benchmark.registry.settings import Settings, resolve
from benchmark.runs.contents import Contents
from benchmark.runs.plan import Run, adapter_of
from benchmark.store.carried import Runs, placed
from benchmark.store.records import TRIALS, Board, Entry, Record, runs_of, same_data
from benchmark.suites import Suite, TrainingSet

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
        return replace(self._catalogue[own], name=name, registered=group.registered)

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
