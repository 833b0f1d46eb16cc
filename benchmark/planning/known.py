"""What a planner already knows: totals, attractions, a mean trip length, a survey."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from benchmark import survey as surveys
from benchmark.contract import Adapter, Array, Environment, normalise_rows
from benchmark.errors import InputError, say
from benchmark.evidence import balance, mean_length, power_for, steepened, updated
from benchmark.importing import checks
from benchmark.importing.columns import Column, amounts, find
from benchmark.importing.formats import Source
from benchmark.importing.reading import absent, unknown_column, working_unit
from benchmark.importing.survey import Survey, read_survey
from benchmark.importing.territory import Territory
from benchmark.importing.zones import Zones
from benchmark.scoring import Prediction
from benchmark.spatial import positive_distance
from benchmark.text import a_few, plain, quoted

# Totals from two sources never agree exactly, but a wide gap means that they count different trips.
LARGEST_GAP = 0.05
_UNKNOWN_LEVEL = 0.25
"""The relative variance of a region's number of trips, where only a model's rule gives it."""


@dataclass(frozen=True)
class Known:
    """Of one region."""

    env: Environment
    source: str
    outflows: Array | None = None
    arrivals: Array | None = None
    """Each zone's share of them."""
    survey: Survey | None = None

    def constrained(self, allocation: Array, outflows: Array) -> Array:
        if self.arrivals is None:
            return allocation * outflows[:, None]
        return balance(allocation, self.env.candidates, outflows, self.arrivals * outflows.sum())

    def missed(self, flows: Array) -> bool:
        if self.arrivals is None:
            return False
        return bool(
            np.abs(flows.sum(axis=0) - self.arrivals * flows.sum()).sum() > 1e-4 * flows.sum()
        )

    def check_room(self, outflows: Array) -> None:
        """Without trips within a zone, a zone can receive only what the others send."""
        stuck = (outflows > 0) & ~self.env.candidates.any(axis=1)
        room = ""
        if self.arrivals is not None:
            most = 1 - outflows / (outflows.sum() or 1)
            stuck |= ~self.env.candidates.diagonal() & (self.arrivals > most + 1e-9)
            at = stuck.argmax()
            asked = self.arrivals[at]
            room = f" The first can draw 0% to {most[at]:.1%} of the trips, not {asked:.1%}."
        if stuck.any():
            names = a_few(map(quoted, np.array(self.env.zone_ids)[stuck].tolist()))
            raise InputError(
                f"{self.source}: the totals of {names} cannot be met without trips within a zone, "
                f"which are left out.{room} Subtract those trips."
            )


@dataclass(frozen=True)
class Evidence:
    regions: list[Known]
    length: float | None = None
    unit: str = "km"


class _Draft(NamedTuple):
    """A region's flows before the mean length is met."""

    allocation: Array
    outflows: Array
    update: surveys.Update | None = None
    outflow_shapes: Array | None = None


def read_evidence(
    territory: Territory,
    envs: Sequence[Environment],
    given: str,
    attractions: str | None = None,
    length: float | None = None,
    survey: Source | None = None,
) -> Evidence:
    """All that can be checked before a model is fitted is checked here."""
    zones = territory.zones
    outflows = None if given == "none" else _totals(zones, "outflow")
    inflows = _totals(zones, "inflow") if given == "margins" else None
    pull = None if attractions is None else _attractions(zones, attractions)
    diagonal = any(env.candidates.diagonal().any() for env in envs)
    samples = [None] * len(envs) if survey is None else read_survey(survey, territory, diagonal)
    regions = []
    for env, members, sample in zip(envs, territory.regions.values(), samples, strict=True):
        known = Known(
            env, zones.source, None if outflows is None else outflows[members], None, sample
        )
        if known.outflows is not None and inflows is not None:
            known = replace(
                known, arrivals=_reconciled(known.outflows, inflows[members], env, territory)
            )
        if pull is not None:
            known = replace(known, arrivals=_attracted(pull[members], known, str(attractions)))
        if known.outflows is not None:
            known.check_room(known.outflows)
            _check_sample_size(known, known.outflows)
        regions.append(known)
    unit = working_unit(territory.costs.unit if territory.costs else None)
    if length is not None:
        _check_length(length, regions, unit)
    return Evidence(regions, length, unit)


def _totals(zones: Zones, role: str) -> Array:
    if not (column := find(role, zones.columns)):
        raise absent(role, [column.name for column in zones.columns], zones.source)
    return _filled_in(column, role)


def _attractions(zones: Zones, name: str) -> Array:
    for column in zones.columns:
        if plain(column.name) == plain(name):
            return _filled_in(column, "attraction")
    raise InputError(f"{zones.source}: {unknown_column(name, [c.name for c in zones.columns])}")


def _filled_in(column: Column, role: str) -> Array:
    values = amounts(column, f"an {role}")
    marked = checks.attribute_markers(column, values)
    column.refuse(marked, "these are markers for missing values", "Write the true totals.")
    column.refuse(np.isnan(values), f"{role}s are missing", "Write 0 where there are no trips.")
    return values


def _reconciled(outflows: Array, inflows: Array, env: Environment, territory: Territory) -> Array:
    sent, received = outflows.sum(), inflows.sum()
    sums = (
        f"{territory.zones.source}: in {quoted(env.name)} the outflows add up to {sent:,.10g} and "
        f"the inflows to {received:,.10g}."
    )
    if abs(sent - received) > LARGEST_GAP * sent:
        raise InputError(f"{sums} Scale one to the other, or use --given outflows.")
    if not np.isclose(sent, received):
        territory.reading.note(f"{sums} The inflows were scaled to match.")
    return inflows / (received or 1)


def _attracted(pull: Array, known: Known, name: str) -> Array:
    if not pull.any():
        raise InputError(
            f"{known.source}: no zone of {quoted(known.env.name)} has any {name}. Name another "
            "column."
        )
    if known.arrivals is None:
        return pull / pull.sum()
    gaps = np.abs(pull / pull.sum() - known.arrivals)
    if gaps.sum() / 2 > LARGEST_GAP:
        at = gaps.argmax()
        raise InputError(
            f"{known.source}: the inflows and {name} contradict each other. The inflows give "
            f"{quoted(known.env.zone_ids[at])} exactly {known.arrivals[at]:.1%} of the "
            "arrivals, and "
            f"{name} {pull[at] / pull.sum():.1%}. Use --given outflows, or leave out --attractions."
        )
    return known.arrivals


def _check_sample_size(known: Known, outflows: Array) -> None:
    sampled = known.survey.trips.sum(axis=1) if known.survey else 0 * outflows
    if (sampled > outflows + 0.5).any():
        at = (sampled - outflows).argmax()
        raise InputError(
            f"{known.source}: {quoted(known.env.zone_ids[at])} sends {outflows[at]:,.10g} "
            "trips, so "
            f"a survey can hold 0 to {outflows[at]:,.0f} of them, and not {sampled[at]:,.0f}. "
            "Check "
            "that both count the same trips."
        )


def _check_length(length: float, regions: Sequence[Known], unit: str) -> None:
    if not 0 < length < np.inf:
        raise InputError(f"--mean-length {length}: expected a positive number of {unit}.")
    sampled = [(known.env, known.survey) for known in regions if known.survey]
    if len(sampled) < len(regions) or sum(own.effective.sum() for _, own in sampled) < 30:
        return
    lengths = np.concatenate([positive_distance(env)[own.trips > 0] for env, own in sampled])
    expanded = [
        own.effective / (1 if own.rates is None else own.rates[:, None]) for _, own in sampled
    ]
    weights = np.concatenate([own[own > 0] for own in expanded])
    mean = np.average(lengths, weights=weights)
    variance = np.average((lengths - mean) ** 2, weights=weights)
    # Four standard errors, and a tenth for lengths that were measured another way.
    margin = 4 * np.sqrt(variance / sum(own.effective.sum() for _, own in sampled)) + mean / 10
    if abs(length - mean) > margin:
        raise InputError(
            f"A mean length of {length:g} {unit} contradicts the survey, whose trips average "
            f"{mean:.3g} {unit}. It allows {max(mean - margin, 0):.3g} to {mean + margin:.3g} "
            f"{unit}."
        )


def apply(
    evidence: Evidence, model: Adapter, predictions: Sequence[Prediction]
) -> dict[str, list[Array]]:
    """Each region's `flow` under all that is known, and after a survey its `low` and `high`."""
    regions = evidence.regions
    drafts = [_draft(known, model, own) for known, own in zip(regions, predictions, strict=True)]
    if evidence.length is not None:
        flows = _with_length(evidence, evidence.length, drafts)
    else:
        flows = [
            own.counts
            if known.outflows is None and known.arrivals is None and known.survey is None
            else known.constrained(draft.allocation, draft.outflows)
            for known, draft, own in zip(regions, drafts, predictions, strict=True)
        ]
    for known in (known for known, own in zip(regions, flows, strict=True) if known.missed(own)):
        raise InputError(
            f"{known.source}: no flows among the pairs of {quoted(known.env.name)} meet both its "
            "outflows and its arrivals. Check them, or give the outflows alone."
        )
    ends = [
        surveys.interval(
            own, known.survey.trips, draft.update, draft.outflow_shapes, known.arrivals is not None
        )
        for known, draft, own in zip(regions, drafts, flows, strict=True)
        if known.survey and draft.update
    ]
    intervals = {"low": [low for low, _ in ends], "high": [high for _, high in ends]}
    return {"flow": flows} | (intervals if ends else {})


def _draft(known: Known, model: Adapter, prediction: Prediction) -> _Draft:
    env, sample, allocation = known.env, known.survey, prediction.allocation
    outflows = prediction.counts.sum(axis=1) if known.outflows is None else known.outflows
    if sample is None:
        known.check_room(outflows)
        return _Draft(allocation, outflows)
    recorded, shapes = sample.trips.sum(axis=1), None
    if known.outflows is None:
        outflows, shapes = _surveyed_outflows(outflows, sample)
    known.check_room(outflows)
    if known.arrivals is not None:
        allocation = normalise_rows(known.constrained(allocation, outflows), env.candidates)
    update = updated(model, allocation, env, sample.effective)
    flows = sample.trips + update.allocation * (outflows - recorded).clip(min=0)[:, None]
    return _Draft(normalise_rows(flows, env.candidates), outflows, update, shapes)


def _surveyed_outflows(guess: Array, sample: Survey) -> tuple[Array, Array]:
    """Where the survey does not say how many trips there are in all, the model's guess must."""
    recorded = sample.trips.sum(axis=1)
    if not recorded.any():
        return guess, np.full(len(guess), 1 / _UNKNOWN_LEVEL)
    rates = min(recorded.sum() / (guess.sum() or 1), 1.0) if sample.rates is None else sample.rates
    totals, shapes = surveys.outflows(guess, sample.effective, rates)
    if sample.rates is None:
        shapes = 1 / (1 / shapes + _UNKNOWN_LEVEL)
        say(
            "warning: the survey does not say how many trips each of its own stands for, so the "
            "total is the model's guess and the intervals are wide. For a 1% sample, add "
            "--flow-factor 100."
        )
    return recorded + (totals * (1 - recorded.sum() / totals.sum())).clip(min=0), shapes


def _with_length(evidence: Evidence, length: float, drafts: Sequence[_Draft]) -> list[Array]:
    lengths = [positive_distance(known.env) for known in evidence.regions]

    def flows(power: float) -> list[Array]:
        return [
            known.constrained(steepened(d.allocation, known.env.candidates, own, power), d.outflows)
            for known, d, own in zip(evidence.regions, drafts, lengths, strict=True)
        ]

    def is_sound(found: Sequence[Array]) -> bool:
        return not any(map(Known.missed, evidence.regions, found))

    found = flows(power_for(length, flows, lengths))
    if is_sound(found) and np.isclose(mean_length(found, lengths), length, rtol=1e-5):
        return found
    tried = (filter(is_sound, (flows(side * t) for t in (40, 16, 8, 2, 0))) for side in (1, -1))
    least, most = (mean_length(next(sound, found), lengths) for sound in tried)
    raise InputError(
        f"A mean length of {length:g} {evidence.unit} cannot be reached: these zones and totals "
        f"allow about {least:.3g} to {most:.3g} {evidence.unit}. Check its unit."
    )
