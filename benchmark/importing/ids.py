"""Zone ids: text, matched by label."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing.reading import Reading, a_few, counted, quoted
from benchmark.importing.table import Column, as_text


def labels(column: Column, what: str = "ids") -> tuple[Array, list[str]]:
    """Each cell's position among the column's distinct labels, and those labels."""
    text = as_text(column.values)
    column.refuse((text == "").to_numpy(bool), f"{what} are missing", "Fill in or delete the rows.")
    codes, distinct = pd.factorize(text)
    found = [unicodedata.normalize("NFC", label).replace("\xa0", " ") for label in distinct]
    if column.table.guessed_encoding and (foreign := [x for x in found if not x.isascii()]):
        fix = "name the code page, as in --encoding cp1251, or save the file as UTF-8."
        # Western words have few accents in a row, and no symbols from the upper half.
        odd = np.array([bool(re.search(r"[^\0-\x7f]{3}|[^\0-\x7fÀ-žºª’–]", x)) for x in found])
        column.refuse(odd[codes], "this is neither UTF-8 nor Windows-1252", f"Please {fix}")
        column.table.reading.warn(
            f"{column}: read as Windows-1252, giving {a_few(map(quoted, foreign))}. "
            f"If that is wrong, {fix}"
        )
    return codes, found


def loose(label: str) -> str:
    """What is left of an id whatever a spreadsheet did to it: 01001, 1001 and 1001.0 agree."""
    bare = re.sub(r"""^(?:="(.*)"|'(.*))$""", r"\1\2", label)
    number = re.fullmatch(r"0*([0-9]+)(?:[.,]0{1,2}|\.0{4,})?", bare)
    return number[1] if number else " ".join(bare.casefold().split())


def match(found: Sequence[str], ids: Sequence[str], where: str, reading: Reading) -> Array:
    """The position of each label among the ids. An unknown one is refused, or is −1 if dropped."""
    exact = {zone: at for at, zone in enumerate(ids)}
    alike = defaultdict(list)
    for zone in ids:
        alike[loose(zone)].append(zone)
    positions = np.full(len(found), -1, dtype=np.int32)
    for at, label in enumerate(found):
        zones = [label] if label in exact else alike.get(loose(label), [])
        if len(zones) > 1:
            raise InputError(
                f"{where}: {quoted(label)} could be any of the zones {a_few(map(quoted, zones))}. "
                "Spell the ids alike in both files."
            )
        if zones:
            positions[at] = exact[zones[0]]
    strangers = [label for label, at in zip(found, positions, strict=True) if at < 0]
    if len(strangers) == len(found) or (strangers and not reading.drop_unknown):
        fix = "Add them to the zones, or drop them with --drop-unknown."
        if len(strangers) == len(found):
            fix = f"The zones' ids are {a_few(map(quoted, ids))}; choose with --column id=NAME."
        if any(re.fullmatch(r"\d[.,]\d+E\+\d+", label, re.IGNORECASE) for label in strangers):
            fix = "A spreadsheet rounded them; export the column as text."
        raise InputError(
            f"{where}: {counted(len(strangers), 'id')} not among the zones: "
            f"{a_few(map(quoted, strangers))}. {fix}"
        )
    return positions
