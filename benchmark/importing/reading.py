"""The user's choices about how files are read, and which column plays which role."""

import codecs
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from benchmark.errors import InputError, unknown
from benchmark.importing.names import ROLES, TIME_NAMES, is_identifier, is_row_number
from benchmark.options import Option, assignments
from benchmark.text import a_few, plain, quoted

KILOMETRES = {"km": 1.0, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}
MINUTES = {"min": 1.0, "s": 1 / 60, "h": 60.0}
MOST_ZONES = 10_000
"""In one region."""
DIRECTIONS = ("summed", "same", "one-way")
DOUBTS = (
    *("markers", "shares", "sums", "row-counts", "zero-diagonal", "idle-zones", "stated-total"),
    *("places", "costs", "zero-distances", "one-direction", "population", "hidden-rows"),
    *("sample", "removed-zones"),
)
"""What `--accept` can declare to be true."""
# A name chosen for one of these may be meant for another file than the one at hand.
_IN_SEVERAL_FILES = ("id", "origin", "destination")


def _last_values(texts: Iterable[str]) -> dict[str, str]:
    return {name: values[-1] for name, values in assignments(texts).items()}


_COLUMN = f"Name a column; A+B joins two into an id. Roles: {', '.join(ROLES)}"


@dataclass
class TextOptions:
    """The options of every verb that reads a table of the user's."""

    columns: Annotated[
        Mapping[str, str | Sequence[str]],
        Option("ROLE=NAME", _COLUMN, "--column", repeats=True, parse=assignments),
    ] = field(default_factory=dict)
    """By role. A role has several names when joined tables call it differently."""
    encoding: Annotated[str | None, Option("NAME", "Of text that is not Unicode or cp1252")] = None
    decimal: Annotated[str | None, Option("point|comma", "The decimal mark, if in doubt")] = None


@dataclass
class ZoneOptions(TextOptions):
    """Those of the verbs that read zones."""

    ignore: Annotated[Sequence[str], Option("COLUMN", "Do not use it", repeats=True)] = ()
    drop_unknown: Annotated[bool, Option(help="Drop ids that are not among the zones")] = False
    id_length: Annotated[int | None, Option("N", "Keep an id's first N characters")] = None
    crs: Annotated[
        str | None, Option("SYSTEM", "Of the zones: EPSG:CODE, degrees, m, km, ft or mi")
    ] = None
    distance_unit: Annotated[
        str | None, Option("UNIT", "Of --distances: km (if none is stated), m, mi, ft, min, s, h")
    ] = None
    sheet: Annotated[Sequence[str], Option("NAME", "Of a workbook, or a layer", repeats=True)] = ()
    accept: Annotated[
        Sequence[str], Option("DOUBT", "Declare true what a refusal doubted", repeats=True)
    ] = ()


@dataclass
class Reading(ZoneOptions):
    """One pass over a user's files, with the options of the verbs that read flows too."""

    add_up: Annotated[bool, Option(help="Sum repeated pairs, or count rows without a flow")] = False
    only: Annotated[
        Mapping[str, str],
        Option("COLUMN=VALUE", "Keep only these rows of flows", repeats=True, parse=_last_values),
    ] = field(default_factory=dict)
    flow_factor: Annotated[float | None, Option("N", "The trips that a flow of 1 stands for")] = (
        None
    )
    directions: Annotated[
        str | None, Option("|".join(DIRECTIONS), "What flows that are listed one way only mean")
    ] = None
    drop_idle: Annotated[bool, Option(help="Drop zones that the flows do not list")] = False

    def __post_init__(self) -> None:
        self.remembered: Mapping[str, str] = {}
        """Names that an earlier import gave to roles. Unlike `columns`, they may be absent."""
        self.in_several_files: Sequence[str] = _IN_SEVERAL_FILES
        self.seen: set[str] = set()
        self.checksums: list[str] = []
        self.zone_count = 0
        """Once the zones are read."""
        self.notes: dict[str, str] = {}
        """What was left out or taken to be so, for the summary."""
        self.ignore, self.sheet, self.accept = (
            [names] if isinstance(names, str) else names
            for names in (self.ignore, self.sheet, self.accept)
        )
        for doubt in self.accept:
            if doubt not in DOUBTS:
                raise unknown("value of --accept", doubt, DOUBTS)
        if self.directions not in (None, *DIRECTIONS):
            raise unknown("value of --directions", str(self.directions), DIRECTIONS)
        if self.flow_factor is not None and not 0 < self.flow_factor < math.inf:
            raise InputError(f"The flow factor is {self.flow_factor}. Give a number above 0.")
        for role in self.columns:
            if role not in ROLES:
                raise unknown("column role", role, ROLES)
        if self.distance_unit not in (None, *KILOMETRES, *MINUTES):
            raise unknown("distance unit", str(self.distance_unit), KILOMETRES | MINUTES)
        if self.decimal not in (None, "point", "comma"):
            raise unknown("decimal mark", str(self.decimal), ["point", "comma"])
        if self.id_length is not None and not (type(self.id_length) is int and self.id_length > 0):
            raise InputError(f"The id length is {self.id_length!r}. Give a whole number above 0.")
        try:
            b"a".decode(codecs.lookup(self.encoding or "utf-8").name, "replace")
        except LookupError:
            raise InputError(
                f"--encoding {self.encoding}: no such encoding. Try a name like cp1250 or gbk."
            ) from None

    def amended(self, **options: Any) -> "Reading":
        """Other options for one file. What is learnt and noted there is shared with this pass."""
        other = replace(self, **options)
        other.seen, other.checksums, other.notes = self.seen, self.checksums, self.notes
        other.in_several_files = self.in_several_files
        return other

    def chosen(self, role: str) -> list[str]:
        """The names that the user gave to a role."""
        names = self.columns.get(role, ())
        return [names] if isinstance(names, str) else list(names)

    def all_chosen(self) -> set[str]:
        return {plain(name) for role in self.columns for name in self.chosen(role)}

    def is_chosen(self, name: str) -> bool:
        return plain(name) in self.all_chosen()

    def ignores(self, name: str) -> bool:
        return plain(name) in map(plain, self.ignore)

    def check_names_were_found(self) -> None:
        """Refuse a mistyped `--column` or `--ignore`, which would otherwise do nothing."""
        present = set(map(plain, self.seen))
        for name in [
            *self.ignore,
            *self.only,
            *(name for role in self.columns for name in self.chosen(role)),
        ]:
            if plain(name) not in present:
                raise unknown_column(name, self.seen)

    def note(self, message: str, once: str = "") -> None:
        """Put it in the summary, unless that has it, or another with the same key `once`."""
        self.notes.setdefault(once or message, message)

    def doubt(self, kind: str, message: str) -> None:
        """Stop at something that is most likely a fault, unless the user says that it is true."""
        if kind not in self.accept:
            raise InputError(f"{message} If the file is right, add --accept {kind}.")


def pick(role: str, names: Sequence[str], source: str, reading: Reading) -> int | None:
    """The position of the name that has a role: the user's choice, or else a usual name."""
    chosen, keys = reading.chosen(role), [plain(name) for name in names]
    if chosen and role not in reading.in_several_files and not set(keys) & set(map(plain, chosen)):
        raise InputError(f"{source}: {unknown_column(chosen[0], names)}")
    # The population may also serve as the opportunity, or as a known total.
    taken = set() if role == "population" else reading.all_chosen()
    free = [at for at, key in enumerate(keys) if key not in taken and not reading.ignores(key)]
    remembered = [plain(reading.remembered[role])] if role in reading.remembered else []
    usual = [[at for at in free if keys[at] in tier] for tier in ROLES[role]]
    if role == "id":
        others = {"featureid", *ROLES["region"][0]}
        coded = [at for at in free if is_identifier(names[at]) and not is_row_number(names[at])]
        # GeoJSON's own ids go before names, unless they only count the rows.
        usual[1:1] = [
            [at for at in coded if keys[at] not in others],
            [at for at in free if keys[at] == "featureid"],
        ]
        usual.append([at for at in free if keys[at] == "featurenumber"])
    if role == "distance" and reading.distance_unit in MINUTES:
        usual.insert(0, [at for at in free if keys[at] in TIME_NAMES])
    if role in ("flow", "population"):
        unscaled = [
            plain(
                re.sub(r"(?i)\W*(in\W+)?(thousands?|millions?|000s)\W*$", "", n.replace("_", " "))
            )
            for n in names
        ]
        usual.append([at for at in free if unscaled[at] in ROLES[role][0]])
    if role == "population":
        usual.append([at for at in free if re.fullmatch(r"pop(ulation)?(19|20)\d\d", keys[at])])
    tiers = [
        [at for at, name in enumerate(names) if name in chosen],
        [at for at, key in enumerate(keys) if key in map(plain, chosen)],
        [at for at in free if keys[at] in remembered and not is_row_number(names[at])],
        *usual,
    ]
    for found in filter(None, tiers):
        if len(found) > 1:
            raise in_doubt(role, [names[at] for at in found], source, reading)
        return found[0]
    return None


def in_doubt(role: str, names: Sequence[str], source: str, reading: Reading) -> InputError:
    fix = f"Choose one with --column {role}=NAME, or rename the others."
    if len(set(names)) == 1 or any(map(reading.is_chosen, names)):
        fix = "Keep one of them, or rename the others."
    return InputError(
        f"{source}: the columns {a_few(map(quoted, names))} could each be the {role}. {fix}"
    )


def absent(
    role: str, names: Sequence[str], source: str, reading: Reading | None = None
) -> InputError:
    listed = a_few(map(quoted, names), most=12)
    if reading and (chosen := reading.chosen(role)):
        return InputError(
            f"{source}: found no {role} {quoted(chosen[0])} among {listed}. Correct the name, or "
            "give one more for this file."
        )
    joined = f", or {role}=A+B if two columns hold it" if role in _IN_SEVERAL_FILES else ""
    return InputError(
        f"{source}: found no {role} among {listed}. Name it with --column {role}=NAME{joined}."
    )


def unknown_column(name: str, known: Iterable[str]) -> InputError:
    """Of `A+B`, it names the part that is at fault."""
    known = list(known)
    lacking = [part for part in name.split("+") if plain(part) not in map(plain, known)]
    return unknown("column", [*lacking, name][0], known)


def as_argument(name: str) -> str:
    """A column's name as it is typed in a command."""
    return name if re.fullmatch(r"[\w.+=]+", name) else f'"{name}"'


def working_unit(unit: str | None) -> str:
    """What costs given in this unit are converted to."""
    return "min" if unit in MINUTES else "km"
