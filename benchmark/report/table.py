"""A table, apart from the format that it is written in."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from benchmark.statistics.comparisons import Estimate

BLANKS = {
    "missing": "–",
    "failed": "failed",
    "not-applicable": "n/a",
    "outdated": "outdated",
    "incomplete": "incomplete",
}
_FINEST = 0.0001


def number(value: float, signed: bool = False, like: float | None = None) -> str:
    """Three decimals, or fewer if the value, or the one it stands beside, is large."""
    size = abs(value if like is None else like)
    style = ".3f" if size < 10 else ".2f" if size < 100 else ".1f" if size < 1e5 else ".1e"
    return format(value, f"{'+' if signed else ''}z{style}").replace("-", "−")


def margin_text(half: float, mean: float = 0.0) -> str:
    """Half an interval with its mean's decimals, or with more where those would show zero."""
    text = number(half, like=max(abs(mean), half))
    if text.strip("0."):
        return text
    return "0" if half == 0 else f"{half:.1g}" if half >= _FINEST else f"<{_FINEST}"


@dataclass(frozen=True)
class Value:
    """A score with its interval, or the reason that there is none."""

    estimate: Estimate = field(default_factory=Estimate)
    seeds: int | None = None
    seed_text: str = ""
    status: str = "ok"
    best: bool = False
    signed: bool = False
    task: str = ""
    """The label of the task whose seeds these are."""
    once: bool = False
    """The model has no randomness, so its one run is all that there can be."""

    @property
    def blank(self) -> str:
        """What stands in place of a number, if there is none."""
        return BLANKS.get(self.status, "undefined") if math.isnan(self.estimate.mean) else ""

    @property
    def mean(self) -> str:
        mean = self.estimate.mean
        if self.signed and _FINEST / 2 <= abs(mean) < 5 * _FINEST:  # Keep a small gap's direction.
            return f"{mean:+.4f}".replace("-", "−")
        return number(mean, self.signed)

    @property
    def margin(self) -> str:
        """Half the interval, if there is one."""
        mean, _, high = self.estimate
        return "" if math.isnan(high) else margin_text(high - mean, mean)

    def __str__(self) -> str:
        return self.blank or self.mean + (f" ± {self.margin}" if self.margin else "")


Content = Value | str | tuple[Value, ...]
"""Of a cell. Several values stand with slashes between them."""


class Heading(NamedTuple):
    name: str
    group: str = ""
    """Stands above this column and its neighbours of the same group."""
    marks: str = ""
    tags: tuple[str, ...] = ()
    """These two and the citation keys are a row's, where a model is a column."""
    cites: tuple[str, ...] = ()


class Row(NamedTuple):
    name: str
    cells: Sequence[Content]
    marks: str = ""
    section: str = ""
    """A rule parts rows of different sections."""
    tags: tuple[str, ...] = ()
    """Of its notes."""
    cites: tuple[str, ...] = ()
    """BibTeX keys."""


def annotation(named: Row | Heading) -> str:
    """Its marks and tags as plain text, such as `† (r, t10)`."""
    return f"{named.marks} ({', '.join(named.tags)})".strip() if named.tags else named.marks


@dataclass
class Table:
    title: str
    headings: list[Heading]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    corner: str = "Model"
    label: str = ""
    """For LaTeX's \\ref."""
    block: int = 0
    """If not 0, a printed table continues beneath itself after this many columns."""

    def blocks(self) -> list["Table"]:
        width = self.block or len(self.headings)
        return [
            replace(
                self,
                headings=self.headings[at : at + width],
                rows=[row._replace(cells=row.cells[at : at + width]) for row in self.rows],
            )
            for at in range(0, len(self.headings), width)
        ]


IN_BRACKETS = "The number of seeds is in brackets."
FEWEST = "An average shows the seeds of the split that has the fewest."
ONCE = "A model without randomness is fitted once."


def seeds_apart(table: Table) -> Table:
    """The seeds move to a note if the rows agree on them, and else to a column."""
    if IN_BRACKETS not in table.notes:
        return table
    values = [value for row in table.rows for value in _counted(row)]
    tasks = list(dict.fromkeys(value.task for value in values))
    tasks = [task for task in tasks if task != "Average"] or tasks
    random = {t: {v.seed_text for v in values if v.task == t and not v.once} for t in tasks}
    headings = table.headings
    rows = [row._replace(cells=[*map(_bare, row.cells)]) for row in table.rows]
    if all(len(texts) <= 1 for texts in random.values()):
        stated = [seed_note({task: min(texts) for task, texts in random.items() if texts})]
        stated += [ONCE] if any(value.once for value in values) else []
    else:
        texts = [_of_row(row, tasks) for row in table.rows]
        headings = [*headings, Heading("Seeds")]
        rows = [r._replace(cells=[*r.cells, text]) for r, text in zip(rows, texts, strict=True)]
        listed = f"Seeds that differ are listed for {', '.join(tasks)} in turn."
        stated = [listed] if any("," in text for text in texts) else []
    at = table.notes.index(IN_BRACKETS)
    notes = [*table.notes[:at], *stated, *table.notes[at + 1 :]]
    notes = [note for note in notes if note and (note != FEWEST or tasks == ["Average"])]
    return replace(table, headings=headings, rows=rows, notes=notes)


def seed_note(by_task: Mapping[str, str]) -> str:
    if len(set(by_task.values())) > 1:
        return f"Seeds: {', '.join(f'{text} on {task}' for task, text in by_task.items())}."
    return "".join(f"Seeds: {text}." for text in set(by_task.values()))


def _counted(row: Row) -> list[Value]:
    return [c for c in row.cells if isinstance(c, Value) and c.seed_text and not c.blank]


def _of_row(row: Row, tasks: Iterable[str]) -> str:
    own = {value.task: value.seed_text for value in _counted(row)}
    texts = [own.get(task, "–") for task in tasks]
    distinct = set(texts) - {"–"}
    return ", ".join(texts if len(distinct) > 1 else distinct)


def _bare(cell: Content) -> Content:
    return replace(cell, seed_text="") if isinstance(cell, Value) else cell
