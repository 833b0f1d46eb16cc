"""Levels of evidence: what a model is told about a test region, and the shared use of that.

`docs/evidence.md` defines them. All that this module imports is part of those runs' code.
"""

import copy
import itertools
import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from benchmark import survey as surveys
from benchmark.contract import Adapter, Array, Environment, normalise_rows
from benchmark.errors import InputError
from benchmark.metrics import FLOOR
from benchmark.scoring import Case, Fitted, Informed, Prediction, at_work, checked_allocation
from benchmark.spatial import positive_distance

TOTALS = ("none", "outflows", "length", "margins")
"""The levels other than surveys, from the least evidence to the most."""
SIZES = (0, 5, 20, 100)
"""Where the bands of predicted flow start, in each of which a run counts its intervals' hits."""
_STEEPEST = 40.0


def level_named(text: str) -> str:
    """The one spelling of a level, such as `survey-0.5`."""
    name = str(text).strip().lower()
    if (found := re.fullmatch(r"survey-(\d*\.?\d+)%?", name)) and 1e-4 <= float(found[1]) < 100:
        return f"survey-{float(found[1]):g}"
    if name not in TOTALS:
        raise InputError(
            f"Unknown value of given '{text}'. Use {', '.join(TOTALS)}, or survey-P for a survey "
            "of P% of the trips, from 0.0001 to under 100."
        )
    return name


def survey_rate(level: str) -> float:
    """The share of trips that a level surveys: 0 unless it is a survey."""
    return float(level.removeprefix("survey-")) / 100 if level.startswith("survey-") else 0.0


def level_order(level: str) -> tuple[float, int]:
    return survey_rate(level), TOTALS.index(level) if level in TOTALS else 0


def inform(
    level: str, fitted: Fitted | None, prediction: Prediction, case: Case, seed: int
) -> Informed:
    """The prediction under a level's evidence, and the case that it is then scored on."""
    if level == "none":
        return Informed(prediction, case)
    if survey_rate(level):
        return _after_survey(level, fitted.model if fitted else None, prediction, case, seed)
    allocation, outflows, env = prediction.allocation, case.flows.sum(axis=1), case.env
    if level == "margins":
        counts = balance(allocation, env.candidates, outflows, case.flows.sum(axis=0))
        return Informed(Prediction(counts, normalise_rows(counts, env.candidates)), case)
    if level == "length" and outflows.any():
        lengths = positive_distance(env)

        def flows(power: float) -> list[Array]:
            return [steepened(allocation, env.candidates, lengths, power) * outflows[:, None]]

        power = power_for(mean_length([case.flows], [lengths]), flows, [lengths])
        allocation = steepened(allocation, env.candidates, lengths, power)
    return Informed(Prediction(allocation * outflows[:, None], allocation), case)


def balance(
    allocation: Array,
    candidates: Array,
    outflows: Array,
    inflows: Array,
    tolerance: float = 1e-9,
    rounds: int = 2000,
) -> Array:
    """Ŷ_ij = a_i·b_j·π̂_ij with both margins met, by iterative proportional fitting.

    Candidates are floored so that a predicted zero cannot put the margins out of reach. Outflows
    are met exactly; inflows to `tolerance` of the total flow, or as well as `rounds` allow.
    """
    # Most origins of a large region are held out, and would only slow each round down.
    sending = outflows > 0
    weights, sent = np.maximum(allocation[sending], FLOOR) * candidates[sending], outflows[sending]
    column = (inflows > 0).astype(float)
    for _ in range(rounds):
        row = _quotient(sent, weights @ column)
        reach = row @ weights
        if np.abs(reach * column - inflows).sum() <= tolerance * inflows.sum():
            break
        column = _quotient(inflows, reach)
    weights *= column
    weights *= _quotient(sent, weights.sum(axis=1))[:, None]
    counts = np.zeros(allocation.shape)
    counts[sending] = weights
    return counts


def _quotient(target: Array, current: Array) -> Array:
    return np.divide(target, current, out=np.zeros(len(target)), where=current > 0)


def mean_length(flows: Sequence[Array], lengths: Sequence[Array]) -> float:
    """Σ Y_ij·λ_ij / Σ Y_ij, over several regions."""
    travelled = sum(np.vdot(*pair) for pair in zip(flows, lengths, strict=True))
    return float(travelled / sum(own.sum() for own in flows))


def steepened(allocation: Array, candidates: Array, lengths: Array, power: float) -> Array:
    """π′_ij ∝ π_ij·λ_ij^(−t)"""
    nearest = np.min(lengths, axis=1, where=candidates, initial=lengths.max(), keepdims=True)
    decay = np.exp((-power * np.log(lengths / nearest)).clip(-600, 600))
    return normalise_rows(np.maximum(allocation, FLOOR) * candidates * decay, candidates)


def power_for(
    length: float, flows: Callable[[float], Sequence[Array]], lengths: Sequence[Array]
) -> float:
    """The t at which `flows(t)` have this mean length, or the steepest that comes nearest to it."""
    from scipy.optimize import brentq  # SciPy would slow down --help.

    def excess(power: float) -> float:
        return mean_length(flows(power), lengths) - length

    side = 1 if excess(0) > 0 else -1
    for near, far in itertools.pairwise([0, 0.5, 2, 8, _STEEPEST]):
        if side * excess(side * far) <= 0:
            return float(brentq(excess, side * near, side * far, xtol=1e-9))
    return side * _STEEPEST


def draw_survey(level: str, case: Case, seed: int) -> tuple[Array, Case]:
    """S_ij ~ Binomial(Y_ij, rate), the same for every model, and the case of the remainder."""
    # Unlike Generator, RandomState promises the same stream in every NumPy version.
    random = np.random.RandomState(
        [seed, *(zlib.crc32(t.encode()) for t in (level, case.env.name))]
    )
    whole = np.rint(case.flows)
    survey = random.binomial(whole.astype(np.int64), survey_rate(level)).astype(float)
    return survey, replace(case, flows=whole - survey)


def has_own_update(model: type[Adapter]) -> bool:
    return model.update_allocation is not Adapter.update_allocation


def updated(
    model: Adapter | None, allocation: Array, env: Environment, survey: Array
) -> surveys.Update:
    """The shared update, with the model's own allocation in its place if it brings one."""
    found = surveys.update(allocation, env, survey)
    if model is None or not has_own_update(type(model)):
        return found
    # On a copy, so that nothing of one survey can reach another level's or region's prediction.
    with at_work(model.seed):
        own = copy.deepcopy(model).update_allocation(env, survey.copy())
    return replace(found, allocation=checked_allocation(own, env, "update_allocation"))


def _after_survey(
    level: str, model: Adapter | None, prediction: Prediction, case: Case, seed: int
) -> Informed:
    (survey, remainder), rate, env = draw_survey(level, case, seed), survey_rate(level), case.env
    found = updated(model, prediction.allocation, env, survey)
    rates = np.where(env.candidates.any(axis=1), rate, FLOOR)
    outflows, shapes = surveys.outflows(prediction.counts.sum(axis=1), survey, rates)
    rest = found.allocation * (1 - rate) * outflows[:, None]
    low, high = surveys.interval(rest + survey, survey, found, shapes, inflows_known=False)
    true = survey + remainder.flows
    hit = ((low.round() <= true) & (true <= high.round()))[env.candidates]
    band = np.digitize((rest + survey)[env.candidates], SIZES) - 1
    counted = {}
    for at, size in enumerate(SIZES):
        counted[f"pairs_from_{size}"] = int(np.sum(band == at))
        counted[f"covered_from_{size}"] = int(np.sum(hit[band == at]))
    return Informed(Prediction(rest, found.allocation), remainder, counted)
