"""The numeric columns of the zones: masses and features."""

from collections.abc import Sequence

import numpy as np

from benchmark.contract import Array
from benchmark.importing.names import ROLES, is_identifier, is_row_number, plain
from benchmark.importing.numbers import amounts, numbers, try_numbers
from benchmark.importing.reading import Reading, a_few, counted
from benchmark.importing.table import Column
from benchmark.importing.zones import Zones

MASSES = ("population", "opportunity")
_AXES = {name for role in ("lon", "lat", "x", "y") for tier in ROLES[role] for name in tier}


def mass(column: Column, role: str) -> Array:
    values = amounts(column, f"the {role}")
    if not (values > 0).any():
        fix = "Fill it in, or --ignore the column."
        column.refuse(np.ones(len(values), bool), f"no zone has any {role}", fix)
    return values


def masses_of(names: dict[str, str], features: dict[str, Array], size: int) -> tuple[Array, Array]:
    """The population, 1 by default, and the opportunity, by default the population."""
    population = features.get(names.get("population", ""), np.ones(size))
    return population, features.get(names.get("opportunity", ""), population)


def numeric_columns(zones: Zones) -> tuple[dict[Column, Array], dict[Column, str]]:
    """The columns that can be features, NaN where missing; and why each other one cannot."""
    found = {
        zones.roles[role]: mass(zones.roles[role], role) for role in MASSES if role in zones.roles
    }
    reasons = {}
    for column in zones.columns:
        if column in zones.roles.values():
            continue
        if reason := _not_a_feature(column):
            reasons[column] = reason
        else:
            found[column] = numbers(column, "Correct or empty them, or --ignore the column.")
    return found, reasons


def _not_a_feature(column: Column) -> str | None:
    if column.table.reading.ignores(column.name):
        return "ignored"
    if is_row_number(column.name) or is_identifier(column.name):
        return "not used (labels)"
    if column.values.dtype.name == "geometry" or plain(column.name) in _AXES:
        return "not used (other coordinates)"
    values, unreadable = try_numbers(column)
    if np.isnan(values).all() and not unreadable.any():
        return "not used (empty)"
    if np.isfinite(values).sum() <= unreadable.sum():
        return "not used (text)"
    return "not used (labels)" if plain(column.name) in ROLES["id"][1] else None


def is_margin(values: Array, margins: Sequence[Array]) -> bool:
    """Whether a column repeats one of the flows' totals, to within rounding."""
    known = ~np.isnan(values)
    values = values[known]
    # Equal flows everywhere would otherwise make any constant column look like their total.
    if not np.ptp(values):
        return False
    return any(
        np.allclose(values, totals[known], rtol=1e-4, atol=0)
        or any(np.allclose(values, totals[known].round(places)) for places in range(4))
        for totals in margins
    )


def filled(
    features: dict[str, Array], typical: dict[str, float], reading: Reading
) -> dict[str, Array]:
    """The features with each gap set to the feature's typical value."""
    gaps = {name: np.isnan(values) for name, values in features.items()}
    if holed := [f"{name} ({gap.sum():,})" for name, gap in gaps.items() if gap.any()]:
        zones = counted(int(np.any(list(gaps.values()), axis=0).sum()), "zone")
        reading.warn(f"Missing values of {zones} were set to the median: {a_few(holed, most=20)}.")
    return {name: np.where(gaps[name], typical[name], features[name]) for name in features}
