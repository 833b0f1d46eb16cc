"""One model under one condition, or averaged over several, with the marks and notes of its row."""

import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from benchmark.metrics import METRICS
from benchmark.statistics.cells import Cell
from benchmark.statistics.comparisons import Estimate, average_interval
from benchmark.store.records import About, Cost, Entry, Record, Timing

ALLOCATES, EXTERNAL, CHANGED, EDITED, CARRIED, LOCAL = "†", "‡", "§", "¶", "°", "*"
MARKS = {
    ALLOCATES: "Only allocates: its counts mostly reflect the shared outflow rule, so it is ranked "
    "on them only when totals are given.",
    EXTERNAL: "External: predicted outside the harness, which cannot check what the model saw.",
    CHANGED: "Not the shipped settings.",
    EDITED: "From earlier code or data: the model, its shipped settings or the data set has "
    "changed since.",
    CARRIED: "Rests on runs of earlier code that were carried over and not made again: a sample of "
    "them repeats exactly.",
    LOCAL: "Run locally. Rows without this mark are the benchmark's published scores.",
}


class Note(NamedTuple):
    tag: str
    """Stands beside the row's name."""
    meaning: str


NOTES = {
    "ours": Note("b", "this benchmark's own model, not a published method"),
    "derived-features": Note("f", "derives features that the other rows are not given"),
    "reduced": Note("r", "a reduced reimplementation"),
    "log-average": Note("g", "averages its samples in log space, which favours Log-RMSE"),
}
TRIALS = Note("tN", "settings chosen from N tuning trials")


class Tags:
    """Short tags for the notes of one table's rows. A user's own texts become n1, n2 and so on."""

    def __init__(self, abouts: Iterable[About]) -> None:
        abouts = list(abouts)
        used = dict.fromkeys(text for about in abouts for text in about.notes)
        own = [text for text in used if text not in NOTES]
        self._notes = {name: note for name, note in NOTES.items() if name in used}
        self._notes |= {text: Note(f"n{at}", text) for at, text in enumerate(own, 1)}
        self._tuned = any(about.trials for about in abouts)

    def of(self, about: About) -> tuple[str, ...]:
        tags = [note.tag for text, note in self._notes.items() if text in about.notes]
        return (*tags, *([f"t{about.trials}"] if about.trials else []))

    def legend(self) -> list[str]:
        """One sentence, or none if no row has a tag."""
        notes = [*self._notes.values(), *([TRIALS] if self._tuned else [])]
        meanings = "; ".join(f"{tag}: {meaning.rstrip('.')}" for tag, meaning in notes)
        return [f"Notes. {meanings}."] if notes else []


SUPERSEDED = "another version of the model has run since; run it again, or use carry-over"
MIXED = "its tasks ran with different --set values, so they have no average"
OUTDATED = "it ran on another version of the data than the latest runs; run it again"


@dataclass
class Result:
    entry: Entry
    cells: list[Cell] = field(default_factory=list)
    """One per condition, or fewer if some were never asked for."""
    whole: bool = True
    """Every condition was asked for."""
    outdated: bool = False
    local: bool = False
    """It has runs of the user's, on a board that also shows published rows."""
    _estimates: dict[str, Estimate] = field(default_factory=dict, repr=False)

    @property
    def model(self) -> str:
        return self.entry.model

    @cached_property
    def status(self) -> str:
        """A cell's status, or `outdated`. An average has the worst status of its parts."""
        found = {cell.status for cell in self.cells}
        found |= {"missing"} if not self.whole else set()
        found |= {"outdated"} if self.outdated else set()
        if "superseded" in found or self.mixed:
            found = found - {"superseded"} | {"outdated"}
        order = ("not-applicable", "failed", "missing", "outdated", "incomplete", "partial", "ok")
        return min(found, key=order.index)

    @property
    def mixed(self) -> bool:
        return any(cell.request.by_hand != self.cells[0].request.by_hand for cell in self.cells)

    @property
    def scored(self) -> bool:
        return self.status in ("ok", "partial")

    @property
    def seeds(self) -> int:
        """For an average, those of the part with the fewest."""
        return min(len(cell.runs) for cell in self.cells) if self.scored else 0

    @property
    def seed_text(self) -> str:
        """`30`; `3/30` if more were asked for; `≥3` if an average's parts differ."""
        if len({len(cell.runs) for cell in self.cells}) > 1:
            return f"≥{self.seeds}"
        asked = max((len(cell.request.seeds) for cell in self.cells), default=0)
        return f"{self.seeds}/{asked}" if self.status == "partial" else str(self.seeds)

    @property
    def changed(self) -> dict[str, Any]:
        return {key: value for cell in self.cells for key, value in cell.request.changed.items()}

    @property
    def marks(self) -> str:
        about = self.entry.about
        edited = any(cell.edited for cell in self.cells)
        carried = any(cell.carried for cell in self.cells)
        applies = (about.allocates_only, about.external, self.changed, edited, carried, self.local)
        return "".join(mark for mark, shown in zip(MARKS, applies, strict=True) if shown)

    @property
    def remark(self) -> str:
        """Why scores are absent, unless they merely have not been run."""
        for cell in self.cells:
            if cell.superseded:
                return SUPERSEDED
            if cell.not_applicable is not None:
                return f"not applicable: {cell.not_applicable}"
            if cell.lacking:
                return f"not tested on {', '.join(cell.lacking)}, so there is no mean of the sets"
            if cell.failed:
                cause = cell.failed[min(cell.failed)]
                return f"{len(cell.failed)} of {len(cell.request.seeds)} seeds failed: {cause}"
        return OUTDATED if self.outdated else (MIXED if self.mixed else "")

    def records(self) -> Iterator[Record]:
        return (record for cell in self.cells for runs in cell.runs.values() for record in runs)

    @cached_property
    def timings(self) -> list[Timing]:
        """The timing run of each of its training sets, or none unless it was timed on all."""
        if not all(cell.timed for cell in self.cells):
            return []
        return [cell.timings[name] for cell in self.cells for name in cell.request.variants]

    @cached_property
    def costs(self) -> list[Cost]:
        """From timing runs, else from its own runs. Selections and external models have none."""
        if self.entry.about.external or self.entry.about.members or not self.scored:
            return []
        return [one.costs[self.model] for one in self.timings] or [*map(Cost.of, self.records())]

    @cached_property
    def fit_seconds(self) -> float | None:
        """The median time of one fit."""
        return _median([cost.fit_seconds for cost in self.costs])

    @cached_property
    def seconds(self) -> float | None:
        """The median time of one fit and its predictions."""
        return _median([cost.fit_seconds + cost.predict_seconds for cost in self.costs])

    def of_sets(self, names: Sequence[str]) -> "Result":
        """The same runs, scored on some of the sets alone."""
        return replace(self, cells=[cell.of_sets(names) for cell in self.cells], _estimates={})

    def estimate(self, metric: str) -> Estimate:
        """The mean over seeds, with the seed interval."""
        if not self.scored:
            return Estimate()
        if metric not in self._estimates:
            samples = [cell.values(metric).values() for cell in self.cells]
            self._estimates[metric] = average_interval(samples)
        return self._estimates[metric]

    def comparable(self, metric: str) -> bool:
        # A diverged model's overflow would spoil the comparisons of all the others.
        return abs(self.estimate(metric).mean) < 1e50

    def competes(self, metric: str) -> bool:
        """Whether it is ranked: counts that come from the shared outflow rule are not.

        What a metric of the user's depends on is not known, so there all are ranked.
        """
        borrowed = self.entry.about.allocates_only and self.entry.board.given == "none"
        return self.comparable(metric) and not (
            borrowed and metric in METRICS and METRICS[metric].of_counts
        )


def _median(values: list[float]) -> float | None:
    return statistics.median(values) if values else None


def timing_caveat(results: Iterable[Result]) -> str:
    """Which timing run the times of these results come from, or why they do not compare."""
    fitted = [result for result in results if result.costs]
    if any(cell.timings for result in fitted for cell in result.cells):
        timings = fitted[0].timings
        machines = {
            one.processor + (f" with {one.device}" if one.device != "cpu" else "")
            for one in timings
        }
        if len(machines) == 1 and all(result.timings == timings for result in fitted):
            return f"Times come from one timing run on {machines.pop() or 'one machine'}."
        return "These times are not from one timing run, so compare them roughly."
    runs = (run for result in fitted for run in result.records())
    kinds = len({(run.versions.get("processor"), run.device) for run in runs})
    return (
        f"Fit times come from {kinds} kinds of processor, so compare them roughly."
        if kinds > 1
        else ""
    )
