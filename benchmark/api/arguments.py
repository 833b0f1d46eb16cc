"""Checking what callers pass, and the options that name models and tasks."""

import itertools
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

from benchmark.errors import InputError
from benchmark.evidence import level_named, level_order
from benchmark.options import Option
from benchmark.registry import AnyModel, Catalogue
from benchmark.registry.settings import Settings, parse_assignments
from benchmark.runs.plan import Order

Models = Annotated[AnyModel | Sequence[AnyModel] | None, Option("A,B")]
Names = Annotated[str | Sequence[str] | None, Option("A,B")]
Tasks = Annotated[
    Names,
    Option(
        help="Instead of all. synthetic: base, q1 to q5; counties: randsp, geosp, oppsp; world: "
        "from-tracts, from-others"
    ),
]
ByModel = Annotated[
    Mapping[str, Any] | None,
    Option("MODEL.FIELD=VALUE", "Change a setting", "--set", repeats=True, parse=parse_assignments),
]
"""{"model": {"field": value}}, or {"model.field": value}."""


def several(value: Any) -> list[Any]:
    """One thing or many, as a list."""
    many = isinstance(value, Iterable) and not isinstance(value, str)
    return list(value) if many else [] if value is None else [value]


def names(value: Any) -> list[Any] | None:
    """As `several`, where text may hold names with commas between them. None stays."""
    if isinstance(value, str):
        value = list(dict.fromkeys(filter(None, map(str.strip, value.split(",")))))
    if value is not None and not (value := several(value)):
        raise InputError("A list of models or tasks is empty. Name some, or leave it out.")
    return value


def check_whole(least: int, **values: Any) -> None:
    for name, value in values.items():
        if value is not None and not (
            isinstance(value, numbers.Integral) and least <= int(value) < 2**31
        ):
            raise InputError(f"{name}={value!r}: expected a whole number of at least {least}.")


def levels(given: Names) -> list[str]:
    """Levels of evidence, each under its one spelling, from the least to the most."""
    return sorted(set(map(level_named, names(given) or ["none"])), key=level_order)


def by_model(values: ByModel, what: str) -> dict[str, Settings]:
    found: dict[str, Settings] = {}
    for key, value in (values or {}).items():
        model, dot, field = str(key).partition(".")
        if not (dot or isinstance(value, Mapping)):
            raise InputError(f'{what}: write {key!r} as {{"MODEL": {{"FIELD": value}}}}.')
        found.setdefault(model, {}).update({field: value} if dot else value)
    return found


def order_of(
    catalogue: Catalogue, models: Models, settings: ByModel, sweep: ByModel = None
) -> Order:
    """The models, their settings and their rows. Classes and rows join the catalogue."""
    instances: dict[str, list[Settings]] = {}
    for model in names(models) or ():
        listing, spelled = catalogue.admit(model)
        if spelled not in instances.setdefault(listing.name, []):
            instances[listing.name].append(spelled)
    chosen, swept = by_model(settings, "settings"), by_model(sweep, "sweep")
    rows: dict[str, list[str]] = {}
    for name in dict.fromkeys([*instances, *swept]):
        common, own = chosen.get(name, {}), instances.get(name, [{}])
        fields = {field: _values(values) for field, values in swept.get(name, {}).items()}
        for field in fields:
            if any(field in other for other in (common, *own)) or not fields[field]:
                raise InputError(f"Give {name}.{field} either one value, or several to sweep over.")
        for spelled, values in itertools.product(own, itertools.product(*fields.values())):
            if twice := sorted(spelled.keys() & common.keys()):
                raise InputError(f"{name}.{twice[0]} is set on the instance and again. Keep one.")
            point = dict(zip(fields, values, strict=True))
            row = catalogue.add_row(name, (spelled if len(own) > 1 else {}) | point)
            rows.setdefault(name, []).append(row)
            if together := common | spelled | point:
                chosen[row] = together
    return Order(list(instances) or None, settings=chosen, rows=rows)


def _values(values: Any) -> list[Any]:
    """Those of a sweep. In text, a comma within brackets belongs to a tuple."""
    if isinstance(values, str):
        return [part.strip() for part in re.split(r",(?![^(\[]*[)\]])", values) if part.strip()]
    return several(values)
