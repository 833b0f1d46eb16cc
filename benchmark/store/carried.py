"""What `carry-over` has proved: stored runs that also stand for later code."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from benchmark.store.records import Board, Entry, Record, RunKey, Timing, by_key, now, variant_of

DOCUMENT = "carried"


def placed(training: str, variant: str) -> str:
    """Training sets can share a variant under one code, and not under the next."""
    return f"{training} {variant}"


@dataclass
class Link:
    """One model's runs on one board, with the code that was shown to score the same."""

    board: Board
    model: str
    earlier: str
    code: str
    sources: dict[str, str]
    variants: dict[str, dict[str, Any]]
    """By `placed` earlier variant, its `settings` and `data` as the later code states them."""
    proofs: list[dict[str, Any]]
    """The runs that were repeated."""
    made: str = field(default_factory=now)

    def __post_init__(self) -> None:
        self.board = Board(*self.board)


class Carried:
    """Variants that score the same. The one that was proved last stands for them all."""

    def __init__(self, links: Iterable[Link] = ()) -> None:
        self._latest: dict[tuple[Board, str], dict[str, str]] = {}
        self._codes: dict[tuple[Board, str], dict[str, str]] = {}
        self._identity: dict[str, dict[str, Any]] = {}
        self._repeated: dict[tuple[Board, str, str, str], set[int]] = defaultdict(set)
        for link in sorted(links, key=lambda link: link.made):
            for proof in link.proofs:
                place = link.board, link.model, link.code, proof["training"]
                self._repeated[place].add(proof["seed"])
            _join(self._codes.setdefault((link.board, link.model), {}), link.earlier, link.code)
            for earlier, stated in link.variants.items():
                variant = variant_of(link.code, stated["settings"], stated["data"])
                later = placed(earlier.rpartition(" ")[0], variant)
                _join(self._latest.setdefault((link.board, link.model), {}), earlier, later)
                self._identity[variant] = {"code": link.code, "sources": link.sources, **stated}

    def variant(self, board: Board, model: str, training: str, variant: str) -> str:
        latest = self._latest.get((board, model), {}).get(placed(training, variant), variant)
        return latest.rpartition(" ")[2]

    def same_code(self, board: Board, model: str, first: str, second: str) -> bool:
        latest = self._codes.get((board, model), {})
        return latest.get(first, first) == latest.get(second, second)

    def key(self, key: RunKey) -> RunKey:
        return key._replace(variant=self.variant(*key[:4]))

    def record(self, record: Record) -> Record:
        """The run as the code that it was carried over to would have stored it."""
        if (record.board, record.model) not in self._latest:
            return record
        own = record.key
        latest = self.key(own)
        if latest == own:
            return record
        record = replace(record, **self._identity[latest.variant])
        record.carried = record.seed not in self.repeated(record)
        return record

    def repeated(self, record: Record) -> set[int]:
        """The seeds of a run's training set that were made again with its code."""
        return self._repeated.get((record.board, record.model, record.code, record.training), set())

    def timing(self, timing: Timing, board: Board, training: str) -> Timing:
        own = timing.variants.items()
        return replace(timing, variants={m: self.variant(board, m, training, v) for m, v in own})

    def entry(self, entry: Entry) -> Entry:
        def latest(variants: dict[str, str]) -> dict[str, str]:
            return {
                name: self.variant(entry.board, entry.model, name, v)
                for name, v in variants.items()
            }

        requests = [replace(one, variants=latest(one.variants)) for one in entry.requests]
        return replace(entry, requests=requests)


def _join(latest: dict[str, str], earlier: str, later: str) -> None:
    joined = {latest.get(earlier, earlier), latest.get(later, later)}
    members = [name for name, stands_for in latest.items() if stands_for in joined]
    latest.update(dict.fromkeys([*members, earlier, later], later))


class Runs(dict[RunKey, Record]):
    """Stored runs. Each is also found by the key of any code that scores the same."""

    def __init__(self, records: Iterable[Record] = (), carried: Carried | None = None) -> None:
        self.carried = carried or Carried()
        self._originals: dict[int, Record] = {}
        super().__init__(by_key(map(self._restated, records)))

    def _restated(self, original: Record) -> Record:
        record = self.carried.record(original)
        self._originals[id(record)] = original
        return record

    def as_stored(self, record: Record) -> Record:
        """One of these runs under the code that really made it."""
        return self._originals[id(record)]

    def add(self, record: Record) -> None:
        record = self._restated(record)
        self[record.key] = record

    def __getitem__(self, key: RunKey) -> Record:
        return super().__getitem__(self.carried.key(key))

    def get(self, key: RunKey, default: Any = None) -> Any:
        return super().get(self.carried.key(key), default)
