"""Models' citations, which are free text, as BibTeX entries."""

import itertools
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from benchmark.errors import InputError
from benchmark.files import write_whole
from benchmark.report.latex import escape
from benchmark.text import in_ascii

Fields = dict[str, str]

PAPER = "OpFlow: Learning Opportunity-Conditioned Choice Potentials for Robust OD Flow Prediction"
_WORK = re.compile(r"(?P<author>[^()]+?),? \((?P<year>\d{4})[a-z]?\)[,.:]? ?(?P<rest>.*)")
_LINK = re.compile(r"(?:, |^)(?:arXiv:(?P<eprint>[\w./-]+)|doi:(?P<doi>10\.[\w./:()-]+))(?=, |$)")
_JOURNAL = re.compile(
    r"(?P<journal>\D+) (?P<volume>\d{1,3})(?:\((?P<number>\d+)\))?(?:, (?P<pages>[\d–-]+))?"
)
_VERBATIM = ("doi", "eprint")
"""Only what `_LINK` matches gets into these."""


class Bibliography:
    """The works of several rows. A work that two rows cite gets one entry."""

    def __init__(self, citations: Mapping[str, str]) -> None:
        self._citations = citations
        self._assign({})

    def _assign(self, held: Mapping[str, str]) -> None:
        """Give each work a key under which `held`, a file's entries by key, has no other work."""
        self._works: dict[str, Fields] = {}
        self.keys = {
            row: tuple(self._add(work, held) for work in _works(text))
            for row, text in self._citations.items()
        }
        """By row."""

    def _add(self, work: Fields, held: Mapping[str, str]) -> str:
        stem = _key(work)
        for key in itertools.chain([stem], (f"{stem}{number}" for number in itertools.count(2))):
            if key in held and not _describes(held[key], work):
                continue
            known = self._works.setdefault(key, work)
            shorter, longer = sorted((known, work), key=lambda fields: len(str(fields)))
            if _name(longer).startswith(_name(shorter)):
                self._works[key] = longer
                break
        return key

    def text(self, without: Collection[str] = ()) -> str:
        """The entries, less those with some keys."""
        return "\n".join(_entry(k, work) for k, work in self._works.items() if k not in without)

    def add_to(self, path: Path) -> None:
        """Whatever the file holds stays as it is, since it may be the user's own bibliography."""
        if path.suffix.lower() != ".bib":
            raise InputError(f"{path}: a BibTeX file's name ends in .bib. Name another file.")
        try:
            before = path.read_bytes() if path.exists() else b""
            _, *parts = re.split(r"@\w+\s*[{(]\s*([^,\s]+)", before.decode(errors="replace"))
            held = dict(zip(map(str.lower, parts[::2]), parts[1::2], strict=True))
            self._assign(held)
            if (new := self.text(without=held)) or not before:
                write_whole(path.resolve(), (before + b"\n" if before else b"") + new.encode())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Name another file.") from None


def _describes(entry: str, work: Fields) -> bool:
    """Whether a BibTeX entry has the work's identifier, or its title."""

    def letters(latex: str) -> str:
        return re.sub(r"\\[a-zA-Z]+|[^a-zA-Z0-9]", "", latex).lower()

    if any(work[link].lower() in entry.lower() for link in _VERBATIM if link in work):
        return True
    name = letters(_text(_name(work)))
    titles = re.findall(r"(?is)\b(?:title|note)\s*=(.*?)(?=,\s*\w+\s*=|\Z)", entry)
    return any(letters(title.lower()) == name for title in titles)


def _works(citation: str) -> Iterator[Fields]:
    """A semicolon before an author and a year starts another work. Text that names none is kept
    whole, as a note."""
    citation = " ".join(citation.split())
    parts = re.split(r"; (?=[^();]+ \(\d{4}[a-z]?\))", citation)
    found = [match for part in parts if (match := _WORK.fullmatch(part))]
    if "Liu et al., OpFlow" in citation:
        yield {"author": "Liu et al.", "title": PAPER}
    elif citation and not found and not citation.startswith("This benchmark"):
        yield {"note": citation}
    for at, match in enumerate(found):
        # A later work may be led in, as by "in the form of".
        author = re.sub(r"^([a-z]+ )+(?=\w)", "", match["author"]) if at else match["author"]
        yield {"author": author, "year": match["year"], **_described(match["rest"].rstrip("."))}


def _described(text: str) -> Fields:
    links = {k: v for link in _LINK.finditer(text) for k, v in link.groupdict().items() if v}
    # After a comma, a title goes on in lower case and a venue starts in upper case.
    title, *venues = re.split(r", (?=[^a-z])", _LINK.sub("", text), maxsplit=1)
    if venues and (journal := _JOURNAL.fullmatch(venues[0])):
        where = journal.groupdict("")
    else:
        preprint = [f"arXiv:{links['eprint']}"] if "eprint" in links else []
        where = {"howpublished": ", ".join(venues + preprint)}
    return {name: value for name, value in {"title": title, **where, **links}.items() if value}


def _name(work: Fields) -> str:
    return (work.get("title") or work.get("note", "")).lower()


def _key(work: Fields) -> str:
    """Such as simini2021deep."""

    def first(text: str) -> str:
        words = re.findall("[a-z0-9]+", "".join(map(in_ascii, text)).lower())
        return next((word for word in words if word not in ("a", "an", "the", "on")), "")

    return first(work.get("author", "")) + work.get("year", "") + first(_name(work)) or "work"


def _text(text: str) -> str:
    # BibTeX counts even escaped braces.
    return escape(text).replace(r"\{", r"\textbraceleft{}").replace(r"\}", r"\textbraceright{}")


def _authors(text: str) -> str:
    names, more, _ = text.partition(" et al")
    each = [f"{{{_text(name)}}}" for name in re.split(r",? (?:and|&) |, ", names) if name]
    return " and ".join(each + (["others"] if more else []))


def _entry(key: str, work: Fields) -> str:
    fields = {name: value if name in _VERBATIM else _text(value) for name, value in work.items()}
    fields |= {"author": _authors(work["author"])} if "author" in work else {"key": key}
    if "title" in work:
        fields["title"] = f"{{{fields['title']}}}"  # Or styles would lower its capitals.
    if "eprint" in work:
        fields["archiveprefix"] = "arXiv"
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    return f"@{'article' if 'journal' in work else 'misc'}{{{key},\n{lines}}}\n"
