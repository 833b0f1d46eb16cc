"""A scenario: the observed flows, changed as a model responds to new zones or costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from benchmark.contract import Array, Environment, normalise_rows
from benchmark.errors import InputError
from benchmark.evidence import balance, mean_length
from benchmark.metrics import FLOOR
from benchmark.planning import inputs
from benchmark.planning.changes import Change
from benchmark.planning.comparison import amount
from benchmark.planning.flows import PredictedFlows, whole_numbers
from benchmark.planning.known import Known
from benchmark.saving import FittedModel, Training
from benchmark.scoring import Fitted, at_work
from benchmark.suites.base import GEOGRAPHY
from benchmark.suites.geography import with_geography
from benchmark.text import a_few, aligned, plain

NEW_FLOW = 5
"""A pair that had no flow gains only what the model's flow grows beyond this many times."""
_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(PredictedFlows):
    """The columns `before`, `after` and `change`, over all zones. Printing it sums them up."""

    costs: tuple[Sequence[Array], Sequence[Array]] = ((), ())
    """Before and after."""
    unit: str = "km"

    @property
    def matrices(self) -> list[Array]:
        """Each region's flows after the change."""
        return self.columns["after"]

    def _sizes(self, region: int) -> Array:
        return np.maximum(self.columns["before"][region], self.matrices[region])

    def in_whole_numbers(self) -> Self:
        before, after = (
            list(map(whole_numbers, self.columns[name])) for name in ("before", "after")
        )
        return replace(self, columns=_columns(before, after))

    def __repr__(self) -> str:
        sides = self.columns["before"], self.matrices
        trips = [sum(own.sum() for own in side) for side in sides]
        lengths = list(map(mean_length, sides, self.costs))
        summary = [
            ["", "before", "after", "change"],
            ["trips", *map(amount, trips), amount(trips[1] - trips[0], signed=True)],
            [
                f"mean length, {self.unit}",
                *(f"{x:.3f}" for x in lengths),
                f"{lengths[1] - lengths[0]:+z.3f}",
            ],
        ]
        ids = [zone for env in self.regions for zone in env.zone_ids]
        names = self.atlas.names if self.atlas else {}
        ends = np.hstack([[own.sum(axis=1), own.sum(axis=0)] for own in self.columns["change"]])
        parts = [self.title, aligned(summary)]
        for verb, gains in (("gain", ends.sum(axis=0)), ("lose", -ends.sum(axis=0))):
            rows = [
                [
                    f"{ids[at]} {names.get(ids[at], '')}",
                    *(amount(x, signed=True) for x in ends[:, at]),
                ]
                for at in np.argsort(-gains, kind="stable")[:_SHOWN]
                if gains[at] >= 0.05
            ]
            if rows:
                parts.append(aligned([[f"Zones that {verb} most", "leaving", "arriving"], *rows]))
        return "\n\n".join(parts)


def _columns(before: list[Array], after: list[Array]) -> dict[str, list[Array]]:
    return {"before": before, "after": after, "change": list(map(np.subtract, after, before))}


def as_scenario(
    title: str, changes: Sequence[Change], after: Sequence[Array], unit: str
) -> Scenario:
    """The zones before come first, in their order, and then the new ones."""
    regions, sides = [], []
    for change, flows in zip(changes, after, strict=True):
        old, place = change.before.env, change.earlier.copy()
        added = np.flatnonzero(place < 0)
        place[added] = old.size + np.arange(len(added))
        size = old.size + len(added)
        wide = np.zeros((4, size, size))
        wide[::2, : old.size, : old.size] = change.before.flows, old.distance
        wide[1::2, place[:, None], place] = flows, change.after.distance
        ids = (*old.zone_ids, *(change.after.zone_ids[at] for at in added))
        pairs = ~np.eye(size, dtype=bool) | old.candidates.diagonal().any()
        regions.append(bare_environment(old.name, ids, pairs, wide[3]))
        sides.append(wide)
    before, after, *costs = ([wide[part] for wide in sides] for part in range(4))
    return Scenario(title, regions, _columns(before, after), costs=(costs[0], costs[1]), unit=unit)


def bare_environment(name: str, ids: Sequence[str], pairs: Array, distance: Array) -> Environment:
    """Zones of which nothing else is known."""
    ones, nothing = np.ones(len(ids)), np.empty((len(ids), 0))
    return Environment(name, None, tuple(ids), nothing, (), ones, ones, distance, pairs, pairs)


@dataclass(frozen=True)
class Responder:
    """A fitted model, asked about the zones of a data set that it need not have been fitted on."""

    model: FittedModel
    data: Training
    """Of that data set."""

    def shares(self, env: Environment) -> Array:
        own, adapter = self.model.training, type(self.model.model)
        columns = {
            plain(name): values
            for name, values in zip(env.feature_names, env.features.T, strict=True)
        }
        columns |= {plain(name): getattr(env, role) for role, name in inputs.masses(own).items()}
        given = {name: columns[plain(name)] for name in own.feature_names if plain(name) in columns}
        features = np.array(list(given.values())).reshape(-1, env.size).T
        env = replace(env, features=features, feature_names=tuple(given))
        if "opportunity" not in own.columns:
            env = replace(env, opportunity=env.population)
        if own.inputs == GEOGRAPHY and inputs.reads_features(adapter):
            env = with_geography(env)
        if inputs.reads_features(adapter) and (
            lacking := [n for n in own.feature_names if n not in env.feature_names]
        ):
            raise InputError(
                f"{self.model.name} learnt from {a_few(lacking)}, which {self.data.suite} "
                "lacks. Fit "
                f"it on {self.data.suite}, or use another model."
            )
        with at_work(self.model.model.seed):
            return Fitted.predict(self.model, inputs.in_order(env, own.feature_names)).allocation

    def check_reads(self, changes: Sequence[Change], usual: Sequence[Array]) -> None:
        """Stop at a change that the model ignores, which would pass for one without any effect."""
        masses = inputs.masses(self.data)
        tried = {name: None for change in changes for name in change.columns}
        tried.pop(masses.get("population", ""), None)  # It always moves the origins' totals.
        costs = [""] if any(change.has_new_costs for change in changes) else []
        for name in [*tried, *costs]:
            probes = (_with_only(name, change, masses) for change in changes)
            if all(
                np.array_equal(self.shares(env), own)
                for env, own in zip(probes, usual, strict=True)
            ):
                what, fix = (name, f", or add --ignore {name}") if name else ("the costs", "")
                raise InputError(
                    f"{self.model.name} does not read {what}, so that change would have no effect. "
                    f"Use a model that does{fix}."
                )


def _with_only(name: str, change: Change, masses: dict[str, str]) -> Environment:
    """The region before, with one feature changed; or with its costs, if none is named."""
    env, kept = change.before.env, np.flatnonzero(change.earlier >= 0)
    old = change.earlier[kept]
    if not name:
        distance = env.distance.copy()
        distance[np.ix_(old, old)] = change.after.distance[np.ix_(kept, kept)]
        return replace(env, distance=distance)
    features, at = env.features.copy(), env.feature_names.index(name)
    features[old, at] = change.after.features[kept, at]
    opportunity = features[:, at] if masses.get("opportunity") == name else env.opportunity
    return replace(env, features=features, opportunity=opportunity)


def _scaled(totals: Array, before: Array, after: Array, rate: float) -> Array:
    """Totals in proportion to a mass. Where there were none, a new head brings the usual rate."""
    usable = (before > 0) & (totals > 0)
    return np.where(
        usable,
        totals * after / np.where(usable, before, 1),
        totals + rate * (after - before).clip(min=0),
    )


def pivot(change: Change, before: Array, after: Array, known: Known, doubly: bool) -> Array:
    """Y¹_ij ∝ Y_ij·π¹_ij / π⁰_ij among known zones, from the allocations before and after."""
    old, env, seen = change.before.env, change.after, change.before.flows
    flows, sent = change.carried(seen), change.carried(seen.sum(axis=1))
    unchanged = change.same_zones and not (change.columns or change.has_new_costs)
    if unchanged and known.outflows is None:
        return flows
    outflows = known.outflows
    if outflows is None:
        rate = seen.sum() / (old.population.sum() or 1)
        outflows = _scaled(sent, change.carried(old.population), env.population, rate)
    is_new, before = change.earlier < 0, change.carried(before).clip(min=FLOOR)
    after = after.clip(min=FLOOR) * env.candidates
    growth = np.divide(outflows, sent, out=np.zeros(env.size), where=sent > 0)[:, None]
    opened = (after * outflows[:, None] - NEW_FLOW * before * sent[:, None]).clip(min=0)
    weights = np.where(flows > 0, flows * growth * after / before, opened) * ~is_new
    pivoted = (
        normalise_rows(weights, np.zeros((), bool)) * (after @ ~is_new)[:, None] + after * is_new
    )
    shares = normalise_rows(
        np.where(weights.any(axis=1, keepdims=True), pivoted, after), env.candidates
    )
    if known.arrivals is None and doubly:
        pull = change.carried(old.opportunity)
        # Where population only stands in for jobs, new homes must not multiply a centre's jobs.
        stands_in = np.array_equal(old.opportunity, old.population)
        drawn = _scaled(
            change.carried(seen.sum(axis=0)),
            pull,
            np.where(stands_in & ~is_new, pull, env.opportunity),
            seen.sum() / (old.opportunity.sum() or 1),
        )
        known = replace(known, arrivals=drawn / drawn.sum())
    if known.arrivals is None:
        return shares * outflows[:, None]
    found = balance(shares, shares > 0, outflows, known.arrivals * outflows.sum())
    if known.missed(found):  # Some pairs that had no flow must then get some.
        found = balance(
            0.999 * shares + after / 1000, env.candidates, outflows, known.arrivals * outflows.sum()
        )
    if known.missed(found):
        raise InputError(
            f"{known.source}: no flows among these zones meet both the departures and the "
            "arrivals. "
            "Check the totals, or use an origin-constrained model."
        )
    return found
