"""Zone ids: text, matched by label, and joined from several columns or cut short if asked."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing.columns import Column, Table
from benchmark.importing.formats.layout import TEXT, as_text
from benchmark.importing.names import is_total
from benchmark.importing.reading import Reading, as_argument
from benchmark.text import a_few, counted, plain, quoted

_WRAPPED = re.compile(r"""="(.*)"|'(.*)|\d{3}[0-9A-Z]{4}US(\d+)""")
_DECIMALS = re.compile(r"([0-9]+)(?:[.,]0{1,2}|\.0{4,})|([0-9]{4,}|0[0-9]*)[.,]000")
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([,. '’\u202f])[0-9]{3}(?:\2[0-9]{3})*)(?:[.,]00?)?")
_SCIENTIFIC = re.compile(r"([1-9])(?:[.,]([0-9]+))?([eE])\+([0-9]{1,2})")
_DATE = re.compile(r"\d{1,2}[-. ]+[A-Za-z]{3}|[A-Za-z]{3}[- ]\d\d|\d{4}-\d\d-\d\d 00:00:00")
EXPORT_AS_TEXT = "A spreadsheet rounded them; export the column as text."
JOINABLE = ("id", "origin", "destination", "region")
_CENSUS_WIDTHS = {r".*state(fips|fp)\d*": 2, r".*county(fips|fp)\d*": 3, r"tractce\d*": 6}
_BARE_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe"}
)
_SPELLED_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})


def labels(column: Column, what: str = "ids") -> tuple[Array, list[str]]:
    """Each cell's position among the column's distinct labels, and those labels."""
    codes, found = any_labels(column)
    if "" in found:
        column.refuse(
            codes == found.index(""), f"{what} are missing", "Fill in or delete the rows."
        )
    return codes, found


def any_labels(column: Column) -> tuple[Array, list[str]]:
    """Like `labels`, but one of them may be empty."""
    codes, distinct = pd.factorize(as_text(column.values))
    found = [unicodedata.normalize("NFC", x).replace("\xa0", " ") for x in distinct.tolist()]
    if column.table.sheet.guessed_encoding and (foreign := [x for x in found if not x.isascii()]):
        fix = "name the code page, as in --encoding cp1251, or save the file as UTF-8."
        # Western words have few accents in a row, and no symbols from the upper half.
        odd = np.array([bool(re.search(r"[^\0-\x7f]{3}|[^\0-\x7fÀ-žºª’–]", x)) for x in found])
        column.refuse(odd[codes], "this is neither UTF-8 nor Windows-1252", f"Please {fix}")
        column.table.reading.note(
            f"{column}: read as Windows-1252, giving {a_few(map(quoted, foreign))}.",
            once=f"{column}: encoding",
        )
    return codes, found


def bare(label: str) -> str:
    """An id without the dress of a number: 1,001, 1001.0, 1.001E+03 and ="1001" are 1001."""
    if wrapped := _WRAPPED.fullmatch(label):
        label = wrapped[1] or wrapped[2] or wrapped[3] or ""
    if whole := _DECIMALS.fullmatch(label):
        return whole[1] or whole[2]
    if grouped := _GROUPED.fullmatch(label):
        return grouped[1].replace(grouped[2], "")
    if (power := _SCIENTIFIC.fullmatch(label)) and len((power[2] or "").rstrip("0")) <= int(
        power[4]
    ):
        return str(int(Decimal(label.replace(",", "."))))
    return label


def loose(label: str) -> str:
    """What is left of an id whatever a spreadsheet did to it: 01001, 1001 and 1001.0 agree."""
    label = label if label.isdigit() else bare(label)
    if number := re.fullmatch(r"0*([0-9]+)(?:[.,]([0-9]*[1-9])0*)?", label):
        return f"{number[1]}.{number[2]}" if number[2] else number[1]
    return " ".join(label.casefold().split())


def _unaccented(label: str) -> set[str]:
    """A name as it is typed without accents or hyphens: Zürich is Zurich, or Zuerich."""
    if not any(character.isalpha() for character in label):
        return set()
    spellings = (label.casefold(), label.casefold().translate(_SPELLED_OUT))
    apart = (unicodedata.normalize("NFKD", one.translate(_BARE_LETTERS)) for one in spellings)
    return {re.sub(r"[\u0300-\u036f]|(?<!\d)[-'’. ]|[-'’. ](?!\d)", "", one) for one in apart}


def significant_digits(label: str) -> float:
    """How many of a number's digits a spreadsheet has kept. R's 1e+05 loses none."""
    power = _SCIENTIFIC.fullmatch(label)
    if not power or power[3] == "e" or len(power[2] or "") >= int(power[4]):
        return np.inf
    return 1 + len(power[2] or "")


def is_rounded(label: str) -> bool:
    return significant_digits(label) < np.inf


def _meanings(label: str, alike: dict[str, list[str]]) -> list[str]:
    """The zones that a label may stand for."""
    zones = alike.get(loose(label), [])
    if thousands := re.fullmatch(r"(\d{1,3})[.,]000", label):
        return list(dict.fromkeys(zones + alike.get(loose(thousands[1]), [])))
    if zones and is_rounded(label):
        # It is that zone only if no other would have been rounded to the same.
        number = int(loose(label))
        step = 10 ** (len(str(number)) - int(significant_digits(label)))
        if sum(key.isdecimal() and 2 * abs(int(key) - number) <= step for key in alike) > 1:
            return []
    return zones


def match(
    found: Sequence[str],
    ids: Sequence[str],
    where: str,
    reading: Reading,
    what: str = "zone",
    others: Sequence[Column] = (),
    left_out: Collection[str] = (),
) -> Array:
    """The position of each label among the ids. An unknown one is refused, or is −1 if dropped.

    The labels come from a file of `what`. `others` are the zones' other columns. Totals, and the
    ids of zones that were `left_out`, are dropped unasked.
    """
    exact = {zone: at for at, zone in enumerate(ids)}
    alike, gone = defaultdict(list), set(map(loose, left_out))
    for zone in ids:
        alike[loose(zone)].append(zone)
    unaccented = defaultdict(list)
    for zone in ids if any(label not in exact for label in found) else ():
        for spelling in _unaccented(zone):
            unaccented[spelling].append(zone)
    positions = np.full(len(found), -1, dtype=np.int32)
    for at, label in enumerate(found):
        zones = [label] if label in exact else _meanings(label, alike)
        if not zones and loose(label) not in gone:
            zones = sorted({zone for one in _unaccented(label) for zone in unaccented.get(one, ())})
            if len(zones) == 1:
                taken = f"{quoted(label)} for {quoted(zones[0])}"
                reading.note(
                    f"{where}: ids differ by accents or punctuation; took {taken}.", "accents"
                )
        if len(zones) > 1:
            raise InputError(
                f"{where}: {quoted(label)} could be any of the zones {a_few(map(quoted, zones))}. "
                "Spell the ids alike in both files."
            )
        if zones:
            positions[at] = exact[zones[0]]
    unmatched = dict.fromkeys(x for x, at in zip(found, positions, strict=True) if at < 0)
    strangers = [x for x in unmatched if not is_total(x) and loose(x) not in gone]
    none = bool((positions < 0).all())
    if strangers and (none or not reading.drop_unknown or any(map(is_rounded, strangers))):
        fix = _remedy(strangers, ids, reading, what, others)
        if fix and not (none or reading.drop_unknown or fix == EXPORT_AS_TEXT):
            fix += " Or leave them out with --drop-unknown."
        if not fix and none:
            fix = f"The zones' ids are {a_few(map(quoted, ids))}. Use the same in both files."
        raise InputError(
            f"{where}: {counted(len(strangers), 'id')} not among the zones: "
            f"{a_few(map(quoted, strangers))}. "
            f"{fix or 'Add them to the zones, or drop them with --drop-unknown.'}"
        )
    return positions


def _remedy(
    strangers: Sequence[str],
    ids: Sequence[str],
    reading: Reading,
    what: str,
    others: Sequence[Column],
) -> str | None:
    """What would make most of these labels zones, if anything evident."""
    if any(map(is_rounded, strangers)):
        return EXPORT_AS_TEXT
    sample = [bare(label) for label in strangers[:: 1 + len(strangers) // 300]]
    zones = set(map(loose, ids))

    def most(hits: Sequence[object]) -> bool:
        return 2 * sum(map(bool, hits)) > len(sample)

    if most([_DATE.fullmatch(label) for label in sample]):
        return "A spreadsheet turned them into dates; export the column as text."
    if len(sample) == 1:
        return None  # One odd label shows no pattern.
    for column in others:
        if column.values.dtype.name != "geometry" and column.values.is_unique:
            held = set(map(loose, as_text(column.values)))
            if most([loose(label) in held for label in sample]):
                name = as_argument(column.name)
                return f"They are in another column of the zones: use --column id={name}."
    # Among ids of a few characters, almost any would be the start or the end of another.
    lengths = sorted({len(bare(zone)) for zone in ids if len(zone) > 2}, reverse=True)[:3]
    for length in [*lengths, *(n + 1 for n in lengths)]:
        cuts = [{loose(x[:length]), loose(f"0{x}"[:length])} for x in sample if len(x) > length]
        if length != reading.id_length and most([cut & zones for cut in cuts]):
            add_up = " --add-up" if what == "flow" and not reading.add_up else ""
            return f"They start with the zones' ids: use --id-length {length}{add_up}."
    long = [zone for zone in map(bare, ids) if len(zone) > 3]
    pieces = {loose(p) for z in long for n in range(2, len(z))[:12] for p in (z[:n], z[-n:])}
    joined = any("+" in name for role in reading.columns for name in reading.chosen(role))
    if not joined and most([loose(x) in pieces for x in sample]):
        return (
            f"They are parts of ids such as {quoted(ids[0])}. If another column has the rest, "
            "join the two with --column ROLE=A+B."
        )
    return None


@dataclass(frozen=True)
class IdRule:
    """How the cells of some columns make an id."""

    widths: tuple[int, ...]
    """The digits that each part should have, since spreadsheets drop leading zeros."""
    length: int | None

    def apply(self, parts: Sequence[pd.Series]) -> pd.Series:
        if len(parts) == 1 and not self.length:
            return parts[0]
        return self._of_text([_bare(part, self.length) for part in parts])

    def _of_text(self, parts: Sequence[pd.Series]) -> pd.Series:
        padded = []
        for text, width in zip(parts, self.widths, strict=True):
            # A whole id loses one zero at most; a shorter one is that of a larger zone.
            short = text.str.len().between(width - 1 if len(parts) == 1 else 1, width - 1)
            if short.any():
                text = text.mask(short & text.str.isdigit(), text.str.pad(width, fillchar="0"))
            padded.append(text)
        joined = padded[0]
        for text in padded[1:]:
            joined = (joined + text).mask((joined == "") | (text == ""), "")
        if not self.length:
            return joined
        # What a spreadsheet rounded to 4.4E+14 stays whole, to be refused as such.
        rounded = joined.str.contains("E+", regex=False)
        return joined.str.slice(stop=self.length).str.rstrip().mask(rounded, joined)


def _bare(cells: pd.Series, length: int | None) -> pd.Series:
    text = as_text(cells)
    odd = ~text.str.isdigit()
    if not odd.any():
        return text
    kept = {
        label: label if significant_digits(label) < (length or 0) else bare(label)
        for label in text[odd].unique()
    }
    return text.mask(odd, text[odd].map(kept)).astype(TEXT)


def fitted_rule(column: Column, ids: Sequence[str], length: int | None) -> IdRule:
    """The rule under which most of the column's ids are zones. Without zones, the evident one."""
    parts = column.parts or (column,)
    if len(parts) == 1 and not length:
        return IdRule((0,), None)
    cells = pd.DataFrame({at: as_text(part.values) for at, part in enumerate(parts)})
    cells = cells.drop_duplicates()
    sample = [_bare(cells[at].iloc[:: 1 + len(cells) // 2000], length) for at in cells]
    evident = [_evident_width(part.name, text) for part, text in zip(parts, sample, strict=True)]
    if not ids:
        return IdRule(tuple(evident), length)
    zones = set(map(loose, ids))
    best = 0, IdRule(tuple(evident), length)
    further = 1 if len(parts) == 1 or len(parts) > 3 else 3
    for widths in itertools.product(*([*range(w, w + further + 1), 0] for w in evident)):
        rule = IdRule(widths, length)
        found = rule._of_text(sample)
        matched = int(found.map({x: loose(x) in zones for x in found.unique()}).sum())
        best = max(best, (matched, rule), key=lambda scored: scored[0])
        if matched == len(found):
            break
    return best[1]


def _evident_width(name: str, text: pd.Series) -> int:
    stated = [width for form, width in _CENSUS_WIDTHS.items() if re.fullmatch(form, plain(name))]
    return max([0, *stated, *text[text.str.isdigit()].str.len()])


def as_ids(column: Column, ids: Sequence[str]) -> Column:
    """A whole column as the options make it into ids, to be matched with the given ones."""
    rule = fitted_rule(column, ids, column.table.reading.id_length)
    return replace(column, values=rule.apply([part.values for part in column.parts or (column,)]))


def add_joined(table: Table) -> None:
    """Give the table the column `A+B`, if the user named one and it has both `A` and `B`."""
    reading = table.reading
    for role in {**reading.columns, **reading.remembered}:
        for name in [*reading.chosen(role), reading.remembered.get(role, "")]:
            if "+" not in name or any(column.name == name for column in table.columns):
                continue
            found = {plain(column.name): column for column in table.columns}
            if not all(plain(part) in found for part in name.split("+")):
                continue
            if role not in JOINABLE:
                raise InputError(
                    f"{table.source}: {name} would join two columns into one id, but the {role} "
                    "is no id. Add the columns up in the file."
                )
            parts = tuple(found[plain(part)] for part in name.split("+"))
            joined = Column(table, name, parts[0].values, parts=parts)
            joined.values = fitted_rule(joined, (), None).apply([part.values for part in parts])
            table.columns.append(joined)
            reading.seen.add(name)
