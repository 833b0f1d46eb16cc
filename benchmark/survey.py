"""The shared update of a model's allocation π by a survey S, and intervals for the true flows.

`docs/evidence.md` explains the three steps. Every constant was chosen on `us-tracts`, on which no
model is tested. Arrays of pairs are n×n, and N_i is the number of trips surveyed from origin i.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from benchmark.contract import Array, Environment, normalise_rows
from benchmark.metrics import FLOOR
from benchmark.spatial import positive_distance, positive_mass

Z_80 = 1.2815515655446004
"""The normal quantile of a central 80% interval."""

_FITTED_PAIRS = 400_000
"""Coefficients that a whole region shares are fitted on origins with about this many pairs."""
_TREND_SCALES = np.array([1.0, 0.5, 1.5, 1.0, 0.3])
_TREND_WIDTHS = (0.15, 0.3, 0.6, 1.2, 2.5)
_ECHO_MEANS = np.array([0.7, 0.5, 0.1, 0.7, 0.1, 0.3])
_ECHO_SPREADS = np.array([0.15, 0.15, 0.4, 0.15, 0.15, 0.15])
_STEPS = np.linspace(-4, 4, 17)


@dataclass(frozen=True)
class Update:
    allocation: Array
    pair_shapes: Array
    """The gamma shape of each pair's posterior: 1 over its relative variance."""
    destination_shapes: Array
    """The same for each destination's effect. n."""


def update(allocation: Array, env: Environment, survey: Array) -> Update:
    """π″_ij ∝ π′_ij·(a_ij + S_ij) / (a_ij + μ_ij), where μ = N·π′, and π′ follows the survey's
    trends and echoes."""
    from scipy.sparse import csr_array  # SciPy would slow down --help.

    sent = survey.sum(axis=1)
    sending = np.flatnonzero(sent)
    fitted = sending[:: 1 + len(sending) * env.size // _FITTED_PAIRS]
    lengths = positive_distance(env).astype(np.float32)
    shares = (np.maximum(allocation, FLOOR) * env.candidates).astype(np.float32)
    shape = 2.0
    if len(sending):
        shares, effects, shape = _follow_trends(shares, env, lengths, survey, fitted)
        near = csr_array(_neighbours(env.distance))
        echoes = _echoes(shares, effects, shape, near, np.log(lengths), survey, fitted)
        weights = _echo_weights(shares[fitted], echoes, survey, fitted)
        shares = _tilted(shares, echoes, weights)
    shares = normalise_rows(shares.astype(float), env.candidates)
    expected = shares * sent[:, None]
    size = (shares * env.candidates.sum(axis=1, keepdims=True)).clip(min=FLOOR)
    level, power = _pair_shape(survey[fitted], expected[fitted], size[fitted])
    prior = level * size.astype(np.float32) ** np.float32(power)
    shares *= (prior + survey) / (prior + expected)
    return Update(
        normalise_rows(shares, env.candidates), prior + survey, shape + survey.sum(axis=0)
    )


def _follow_trends(
    shares: Array, env: Environment, lengths: Array, survey: Array, fitted: Array
) -> tuple[Array, Array, float]:
    """π′_ij ∝ π_ij·exp(θ·x_ij)·e_j, with the effects e and their gamma prior's shape.

    x is log λ, λ over its median, the diagonal, log mass, and log π itself.
    """
    trends = [
        np.log(lengths),
        lengths / np.median(lengths[fitted]),
        np.eye(env.size, dtype=np.float32),
        np.broadcast_to(np.log(positive_mass(env.opportunity)).astype(np.float32), shares.shape),
        np.log(shares.clip(min=FLOOR)),
    ]
    own, effects = np.stack([trend[fitted] for trend in trends]), np.ones(env.size, np.float32)
    theta = np.zeros(len(trends))
    for _ in range(3):
        theta = _trend_weights(shares[fitted] * effects, own, survey[fitted], theta)
        tilted = _tilted(shares, trends, theta)
        effects, shape = _destination_effects(tilted, survey)
    return _in_shares(tilted * effects), effects, shape


def _trend_weights(shares: Array, trends: Array, survey: Array, start: Array) -> Array:
    """θ's posterior mean under Gaussian priors of several widths, each weighted by its evidence.
    So a good π is barely moved by a small survey, and a poor one is not held back."""
    widest = _TREND_SCALES * _TREND_WIDTHS[-1]
    mode, information = _posterior_mode(shares, trends, survey, 0 * start, widest, start)
    pull = (information + np.diag(widest**-2)) @ mode
    means, evidence = [], []
    for spreads in (_TREND_SCALES * width for width in _TREND_WIDTHS):
        precision = information + np.diag(spreads**-2)
        means.append(np.linalg.solve(precision, pull))
        volume = np.linalg.slogdet(precision)[1] / 2 + np.log(spreads).sum()
        evidence.append(pull @ means[-1] / 2 - volume)
    return _softmax(np.array(evidence)) @ means


def _destination_effects(shares: Array, survey: Array) -> tuple[Array, float]:
    """e_j = (a + Σ_i S_ij) / (a + Σ_i μ_ij / e_j), and the shape a."""
    sent, arrived = survey.sum(axis=1).astype(np.float32), survey.sum(axis=0)
    shape, effects = gamma_shape(arrived, sent @ shares, 2.0), np.ones(len(sent), np.float32)
    for _ in range(4):
        exposure = (sent / (shares @ effects).clip(min=1e-30)) @ shares
        effects = ((shape + arrived) / (shape + exposure)).astype(np.float32)
    return effects, shape


def _neighbours(distance: Array) -> Array:
    """Gaussian weights of other zones, as wide as the distance to the third nearest."""
    others = distance.astype(np.float32)
    np.fill_diagonal(others, np.inf)
    third = np.partition(others, at := min(2, len(others) - 1), axis=1)[:, at, None]
    others /= np.where(np.isfinite(third) & (third > 0), third, 1)
    return np.exp(-np.square(others, out=others), where=others < 7, out=np.zeros_like(others))


def _echoes(
    shares: Array,
    effects: Array,
    shape: float,
    near: Array,
    log_lengths: Array,
    survey: Array,
    fitted: Array,
) -> list[Array]:
    """What the survey's other pairs say about each pair. Its own count is always left out."""

    def surplus(counts: Array, expected: Array, doubt: float) -> Array:
        return np.log((doubt + counts) / (doubt + expected), dtype=np.float32)

    counts = survey.astype(np.float32)
    expected = shares * counts.sum(axis=1, keepdims=True)
    arrived, exposure = counts.sum(axis=0), expected.sum(axis=0)
    # A large pair's own quirk would otherwise drown out its neighbours.
    trust = _trust(expected, survey[fitted], expected[fitted])
    seen, due = counts * trust, expected * trust

    centred = log_lengths - np.einsum("ij,ij->j", log_lengths, expected) / exposure.clip(1e-30)
    pull, firmness = (seen - due) * centred, due * centred**2
    reach = centred * (pull.sum(axis=0) - pull) / (16 + firmness.sum(axis=0) - firmness)
    beyond_usual = log_lengths - np.einsum("ij,ij->i", log_lengths, shares)[:, None]
    draw = surplus(arrived - counts, (exposure - expected) / effects, shape)
    around = surplus(near @ arrived, near @ (exposure / effects), 6)

    np.fill_diagonal(seen, 0)
    np.fill_diagonal(due, 0)
    seen_near, due_near = near @ seen, near @ due
    return [
        surplus(seen_near, due_near, 6),  # From nearby origins.
        surplus(near @ seen_near.T, near @ due_near.T, 6).T,  # Between both ends' neighbours.
        surplus(seen, due, 3).T,  # The way back.
        reach,  # How far the destination draws.
        beyond_usual * draw,  # A strong destination draws from further away.
        np.broadcast_to(around * (shape / (shape + exposure / effects)), shares.shape),
    ]


def _trust(expected: Array, counts: Array, due: Array) -> Array:
    """a / (a + μ): the share of a count's variance that is sampling noise."""
    informative = (counts > 0) | (due > 1e-3)
    shape = gamma_shape(counts[informative], due[informative], 3.0, 0.7)
    return shape / (shape + expected)


def _echo_weights(shares: Array, echoes: Sequence[Array], survey: Array, fitted: Array) -> Array:
    counts, own = survey[fitted], np.stack([echo[fitted] for echo in echoes])
    expected = shares * counts.sum(axis=1, keepdims=True)
    trust = _trust(expected, counts, expected)
    return _posterior_mode(shares, own, counts, _ECHO_MEANS, _ECHO_SPREADS, _ECHO_MEANS, trust)[0]


def _posterior_mode(
    shares: Array,
    terms: Array,
    counts: Array,
    means: Array,
    spreads: Array,
    start: Array,
    trust: Array | float = 1.0,
) -> tuple[Array, Array]:
    """The coefficients of k×r×n terms that tilt r×n shares towards the counts, under a Gaussian
    prior, by Newton's method; and the information in the counts, k×k."""
    theta, sent = start, counts.sum(axis=1, keepdims=True)
    for _ in range(8):
        expected = _tilted(shares, list(terms), theta) * sent
        weights = (expected * trust).astype(np.float32)
        centres = np.einsum("kij,ij->ki", terms, weights) / weights.sum(axis=1).clip(1e-30)
        centred = (terms - centres[:, :, None]).reshape(len(terms), -1)
        information = ((centred * weights.ravel()) @ centred.T).astype(float)
        slope = centred @ ((counts - expected) * trust).astype(np.float32).ravel()
        precision = information + np.diag(spreads**-2)
        step = np.linalg.lstsq(precision, slope - (theta - means) / spreads**2)[0]
        theta = theta + step / max(1, np.abs(step).max())
        if np.abs(step).max() < 0.02:
            break
    return theta, information


def _tilted(shares: Array, terms: Sequence[Array], weights: Array) -> Array:
    """shares·exp(Σ weight·term), with rows that sum to 1."""
    exponent = np.zeros(shares.shape, np.float32)
    for term, weight in zip(terms, weights.astype(np.float32), strict=True):
        exponent += weight * term
    exponent -= np.max(exponent, axis=1, where=shares > 0, initial=-1e30, keepdims=True)
    return _in_shares(np.exp(exponent.clip(-40, 0, out=exponent), out=exponent) * shares)


def _in_shares(weights: Array) -> Array:
    return np.divide(weights, weights.sum(axis=1, keepdims=True).clip(min=1e-37), out=weights)


def _softmax(values: Array) -> Array:
    weights = np.exp(values - values.max())
    return weights / weights.sum()


def _log_likelihood(counts: Array, expected: Array) -> Callable[[Array | float], float]:
    """Of Poisson counts whose rates are gamma with these means, as a function of the shapes."""
    from scipy.special import gammaln

    some = counts > 0
    seen, due = counts[some], expected[some]

    def of(shapes: Array | float) -> float:
        own = np.broadcast_to(shapes, counts.shape)[some]
        terms = gammaln(own + seen) - gammaln(own) - seen * np.log(own + due)
        return float(terms.sum() - np.sum(shapes * np.log1p(expected / shapes)))

    return of


def gamma_shape(counts: Array, expected: Array, usual: float, spread: float = 1.0) -> float:
    """The posterior's geometric mean of the shape, under a log-normal prior around the usual."""
    likelihood, logs = _log_likelihood(counts, expected), math.log(usual) + spread * _STEPS
    posterior = np.array([likelihood(math.exp(log)) for log in logs]) - _STEPS**2 / 2
    return math.exp(_softmax(posterior) @ logs)


def _pair_shape(counts: Array, expected: Array, size: Array) -> tuple[float, float]:
    """a and γ of a_ij = a·size^γ. Small pairs stray further from a model than large ones do."""
    informative = (counts > 0) | (expected > 1e-3)
    likelihood, size = (
        _log_likelihood(counts[informative], expected[informative]),
        size[informative],
    )
    logs, powers = math.log(4) + 0.8 * _STEPS, np.linspace(0, 0.8, 5)
    posterior = np.array(
        [[likelihood(math.exp(log) * s) for log in logs] for s in size ** powers[:, None]]
    )
    weights = _softmax(posterior - _STEPS**2 / 2 - ((powers[:, None] - 0.3) / 0.2) ** 2 / 2)
    return math.exp(weights.sum(axis=0) @ logs), float(weights.sum(axis=1) @ powers)


def outflows(guess: Array, survey: Array, rates: Array | float) -> tuple[Array, Array]:
    """Each origin's total, and its posterior's gamma shape. `guess` need only be in proportion,
    and `rates` are the shares of trips that were surveyed."""
    sent, due = survey.sum(axis=1), positive_mass(guess) * rates
    due *= (sent.sum() + 0.5) / due.sum()
    shape = gamma_shape(sent, due, 15.0)
    shapes = 1 / (1 / (shape + sent) + (shape / (shape + sent)) ** 2 / (sent.sum() + 0.5))
    return due * (shape + sent) / (shape + due) / rates, shapes


def interval(
    flows: Array, survey: Array, found: Update, outflow_shapes: Array | None, inflows_known: bool
) -> tuple[Array, Array]:
    """The ends of an 80% interval around each predicted flow, of which `survey` trips are certain.

    The rest is taken as gamma, with the variance of its rate and of a Poisson count, and its
    quantiles by Wilson and Hilferty's cube root.
    """
    rest = (flows - survey).clip(min=0).astype(np.float32)
    shares = found.allocation.astype(np.float32)
    own = (1 / found.pair_shapes).astype(np.float32)
    if not inflows_known:
        own += (1 / found.destination_shapes).astype(np.float32)
    # Shares sum to 1, so a pair that holds most of its row varies only as the others do.
    others = np.einsum("ij,ij,ij->i", shares, shares, own)[:, None]
    variance = (own * (1 - 2 * shares) + others).clip(min=0) + 1 / rest.clip(min=1e-6)
    if outflow_shapes is not None:
        variance += (1 / outflow_shapes[:, None]).astype(np.float32)
    middle, half = 1 - variance / 9, np.sqrt(variance) * np.float32(Z_80 / 3)
    low, high = (rest * (middle + side).clip(min=0) ** 3 + survey for side in (-half, half))
    return np.minimum(low, flows), np.maximum(high, flows)
