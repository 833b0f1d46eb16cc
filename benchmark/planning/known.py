"""The totals that a planner already knows, from columns of the zones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmark.contract import Array, Environment
from benchmark.errors import InputError, say
from benchmark.evidence import balance
from benchmark.importing import checks
from benchmark.importing.columns import amounts, find
from benchmark.importing.reading import absent
from benchmark.importing.territory import Territory
from benchmark.importing.zones import Zones
from benchmark.scoring import Prediction
from benchmark.text import a_few, quoted

# Totals from two sources never agree exactly, but a wide gap means that they count different trips.
LARGEST_GAP = 0.05


@dataclass(frozen=True)
class Totals:
    env: Environment
    outflows: Array | None = None
    inflows: Array | None = None

    def apply(self, prediction: Prediction) -> Array:
        """The predicted counts, fitted to whatever is known."""
        if self.outflows is None:
            return prediction.counts
        if self.inflows is None:
            return prediction.allocation * self.outflows[:, None]
        counts = balance(prediction.allocation, self.env.candidates, self.outflows, self.inflows)
        if (gap := np.abs(counts.sum(axis=0) - self.inflows).sum()) > 1e-6 * self.inflows.sum():
            say(f"warning: balancing {quoted(self.env.name)} missed the inflows by {gap:.3g}.")
        return counts


def known_totals(territory: Territory, envs: Sequence[Environment], given: str) -> list[Totals]:
    """Each region's totals, which its candidates can meet."""
    if given == "none":
        return [Totals(env) for env in envs]
    zones, totals = territory.zones, []
    all_outflows = _column(zones, "outflow")
    all_inflows = _column(zones, "inflow") if given == "margins" else None
    for env, members in zip(envs, territory.regions.values(), strict=True):
        outflows, inflows = all_outflows[members], None
        stuck = (outflows > 0) & ~env.candidates.any(axis=1)
        if all_inflows is not None:
            inflows = _reconciled(outflows, all_inflows[members], env, territory)
            stuck |= ~env.candidates.diagonal() & (outflows + inflows > outflows.sum() * (1 + 1e-9))
        if stuck.any():
            names = a_few(map(quoted, np.array(env.zone_ids)[stuck]))
            raise InputError(
                f"{zones.source}: the totals of {names} cannot be met without trips within a "
                "zone, which are left out. Subtract those trips."
            )
        totals.append(Totals(env, outflows, inflows))
    return totals


def _column(zones: Zones, role: str) -> Array:
    if not (column := find(role, zones.columns)):
        raise absent(role, [column.name for column in zones.columns], zones.source)
    values = amounts(column, f"an {role}")
    marked = checks.attribute_markers(column, values)
    column.refuse(marked, "these are markers for missing values", "Write the true totals.")
    column.refuse(np.isnan(values), f"{role}s are missing", "Write 0 where there are no trips.")
    return values


def _reconciled(outflows: Array, inflows: Array, env: Environment, territory: Territory) -> Array:
    """The inflows, scaled to the sum of the outflows."""
    sent, received = outflows.sum(), inflows.sum()
    sums = (
        f"{territory.zones.source}: in {quoted(env.name)} the outflows add up to {sent:,.10g} and "
        f"the inflows to {received:,.10g}."
    )
    if abs(sent - received) > LARGEST_GAP * sent:
        raise InputError(f"{sums} Scale one to the other, or use --given outflows.")
    if not np.isclose(sent, received):
        territory.reading.note(f"{sums} The inflows were scaled to match.")
    return inflows * (sent / received) if received else inflows
