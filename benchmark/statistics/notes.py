"""What a reader must know about a row: marks that its runs earn, and notes that it declares."""

from collections.abc import Iterable
from typing import NamedTuple

from benchmark.store.records import About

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
        return (*tags, *[f"t{about.trials}"] * bool(about.trials))

    def legend(self) -> list[str]:
        """One sentence, or none if no row has a tag."""
        notes = [*self._notes.values(), *[TRIALS] * self._tuned]
        meanings = "; ".join(f"{tag}: {meaning.rstrip('.')}" for tag, meaning in notes)
        return [f"Notes. {meanings}."] * bool(notes)
