"""Plain text, and filling in templates."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

_SPELLED = {
    "−": "-",
    "–": "-",
    "±": "+/-",
    "≥": ">=",
    "≤": "<=",
    "·": "*",
    "×": "x",
    "↑": "^",
    "↓": "v",
}


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text in left-aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def in_ascii(character: str) -> str:
    """The nearest plain spelling: α is `alpha`, and what has none is an escape."""
    if "GREEK" in (name := unicodedata.name(character, "")):
        return name.split()[-1].lower().replace("lamda", "lambda")
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SPELLED.get(character) or bare or character.encode("ascii", "backslashreplace").decode()


def plain(name: str) -> str:
    """A name without case, spaces or punctuation."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", folded) or folded.strip()


def words(name: str) -> list[str]:
    """The words of `trip_km`, `Trip (km)` or `tripKm`, in lower case and without digits."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def a_few(items: Iterable[object], count: int | None = None, most: int = 4) -> str:
    """The first items, and how many more there are."""
    items = list(items)
    rest = (len(items) if count is None else count) - len(items[:most])
    return ", ".join(map(str, items[:most])) + (f" and {rest:,} more" if rest > 0 else "")


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 40 else f"{text[:39]}…")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def render(template: Path, **values: Any) -> str:
    """Values are escaped in HTML. Markdown templates are given text that is escaped already."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined, select_autoescape

    environment = Environment(
        loader=FileSystemLoader(template.parent),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(template.name).render(values)
