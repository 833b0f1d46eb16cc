"""The checks, and what came of each. A check fits the model on a sample, and raises at a fault."""

import contextlib
import functools
import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from benchmark.conformance import samples
from benchmark.conformance.samples import Sample, sample
from benchmark.contract import (
    Adapter,
    Array,
    Environment,
    NotApplicable,
    normalise_rows,
    only_allocates,
)
from benchmark.errors import InputError, located, unknown
from benchmark.evidence import has_own_update, updated
from benchmark.registry.settings import Settings, resolve
from benchmark.scoring import (
    Fitted,
    InvalidPrediction,
    Prediction,
    checked,
    checked_allocation,
    construct,
)

TOLERANCE = 1e-3
"""Relative. Wide enough for single-precision sums taken in another order."""


class Fault(Exception):
    """What a check found."""


@dataclass
class Subject:
    """A model with its settings, to be fitted as the harness would."""

    model: type[Adapter]
    settings: Settings
    device: str = "cpu"

    def fit(self, data: Sample, seed: int = 0) -> Fitted:
        model = construct(self.model, self.settings, seed, self.device)
        return Fitted(model, data.train, data.val)

    def predictions(self, data: Sample, seed: int = 0) -> list[Prediction]:
        """Checked predictions of a fresh fit."""
        fitted = self.fit(data, seed)
        return [fitted.predict(env) for env in data.tests]

    @property
    def repeatability(self) -> float:
        """How closely two equal fits must agree. A GPU adds up in a different order each time."""
        return 1e-9 if self.device == "cpu" else TOLERANCE

    @functools.cached_property
    def plain(self) -> Fitted:
        """One fit on the plain sample, for the checks that only predict."""
        return self.fit(sample())


class Check(NamedTuple):
    run: Callable[[Subject], None]
    purpose: str
    fix: str


CHECKS: dict[str, Check] = {}


def check(fix: str) -> Callable[[Callable[[Subject], None]], Callable[[Subject], None]]:
    def add(run: Callable[[Subject], None]) -> Callable[[Subject], None]:
        CHECKS[run.__name__.replace("_", "-")] = Check(run, run.__doc__ or "", fix)
        return run

    return add


def _agree(first: Array, second: Array, what: str, tolerance: float = TOLERANCE) -> None:
    gap, scale = np.abs(first - second).max(), max(first.max(), second.max())
    if gap > tolerance * scale:
        raise Fault(f"{what}: they differ by up to {gap:.3g}, in values of up to {scale:.3g}")


def _same(first: Prediction, second: Prediction, what: str, tolerance: float = TOLERANCE) -> None:
    _agree(first.counts, second.counts, f"counts {what}", tolerance)
    _agree(first.allocation, second.allocation, f"allocations {what}", tolerance)


def _example() -> Environment:
    return sample().tests[0]


@check("Return an env.size × env.size NumPy array, and clip it at zero.")
def shapes(subject: Subject) -> None:
    """Predictions are n×n, finite and non-negative."""
    model, env = subject.plain.model, _example()
    method = "predict_allocation" if only_allocates(subject.model) else "predict_counts"
    checked(getattr(model, method)(env), env, method)


@check("Multiply by env.candidates, before normalising the rows.")
def masks(subject: Subject) -> None:
    """Predictions are zero outside the candidates."""
    subject.predictions(sample(samples.masked))


@check("End predict_allocation with benchmark.contract.normalise_rows(weights, env.candidates).")
def row_sums(subject: Subject) -> None:
    """Each origin's shares sum to 1."""
    env = _example()
    checked_allocation(subject.plain.model.predict_allocation(env), env)


@check("Return outflow × allocation from predict_counts, or define only one of the two methods.")
def counts_match_allocation(subject: Subject) -> None:
    """The counts, with their rows normalised, are the allocation."""
    env = _example()
    predicted = subject.plain.predict(env)
    sends = predicted.counts.any(axis=1, keepdims=True)
    shares = normalise_rows(predicted.counts, env.candidates)
    _agree(shares * sends, predicted.allocation * sends, "normalised counts and the allocation")


@check("Seed every generator from self.seed, as in np.random.default_rng(self.seed).")
def same_seed(subject: Subject) -> None:
    """Two fits with one seed give the same predictions."""
    first, second = (subject.predictions(sample(), seed=1)[0] for _ in range(2))
    _same(first, second, "of two fits with one seed", subject.repeatability)


@check("Remove `deterministic = True`, or the randomness: such a model is run only once.")
def deterministic(subject: Subject) -> None:
    """A model that declares itself deterministic ignores the seed."""
    if subject.model.deterministic:
        first, second = (subject.predictions(sample(), seed)[0] for seed in (1, 2))
        _same(first, second, "of two seeds", subject.repeatability)


@check("Use no zone's position in the arrays, and treat zones at equal distances alike.")
def zone_order(subject: Subject) -> None:
    """Listing the zones in another order reorders the prediction and changes nothing else."""
    env = _example()
    order = np.random.default_rng(0).permutation(env.size)
    pairs = np.ix_(order, order)
    before = subject.plain.predict(env)
    expected = Prediction(before.counts[pairs], before.allocation[pairs])
    _same(expected, subject.plain.predict(samples.reordered(env, order)), "in two zone orders")


@check("Copy an array before changing it. torch.from_numpy shares memory; torch.tensor copies.")
def inputs_unchanged(subject: Subject) -> None:
    """Fitting and predicting leave their inputs as they were."""
    used = sample()
    subject.predictions(used)
    untouched = sample().arrays()
    for name, values in used.arrays().items():
        if not np.array_equal(values, untouched[name]):
            raise Fault(f"{name} was changed")


@check("Take the size from env.size. A model that needs the same zones raises NotApplicable.")
def new_regions(subject: Subject) -> None:
    """Regions differ in size, and the test regions are new."""
    subject.predictions(sample(sizes=(7, 9, 14, 11, 8, 10, 6, 17)))


@check("Handle regions of one to three zones: cap neighbour counts, and guard spreads of zero.")
def tiny_regions(subject: Subject) -> None:
    """Regions may have only one, two or three zones."""
    subject.predictions(sample(sizes=(2, 3, 12, 1, 2, 9, 1, 2, 3)))


@check("Take log1p of masses, or use benchmark.spatial.positive_mass; guard each division.")
def zero_masses(subject: Subject) -> None:
    """Zones may have no people, no opportunities and no flows."""
    subject.predictions(sample(samples.with_zero_masses))


@check("Leave the row of such an origin at zero, as normalise_rows and row_softmax do.")
def origins_without_candidates(subject: Subject) -> None:
    """Origins may be held out, in training and in test."""
    subject.predictions(sample(samples.with_origins_held_out))


@check("Return shares from update_allocation whatever the survey holds, and draw from self.seed.")
def survey_update(subject: Subject) -> None:
    """A model's own update gives the same shares twice, also for an empty survey or held-out
    origins, and follows the order of the zones."""
    if not has_own_update(subject.model):
        return
    fitted, env = subject.plain, samples.with_origins_held_out(_example())

    def update(env: Environment, survey: Array) -> Array:
        return updated(fitted.model, fitted.predict(env).allocation, env, survey).allocation

    survey = np.random.default_rng(0).poisson(4 / (1 + env.distance)) * env.candidates * 1.0
    update(env, 0 * survey)
    first, order = update(env, survey), np.random.default_rng(0).permutation(env.size)
    _agree(first, update(env, survey), "two updates by one survey", subject.repeatability)
    if "zone-order" not in subject.model.exemptions:
        pairs = np.ix_(order, order)
        _agree(
            first[pairs], update(samples.reordered(env, order), survey[pairs]), "two zone orders"
        )


@check("Return a dictionary of numbers, text, lists and arrays from diagnostics().")
def diagnostics(subject: Subject) -> None:
    """The diagnostics can be stored."""
    found = subject.plain.model.diagnostics()
    if not isinstance(found, dict):
        raise Fault(f"diagnostics() gave a {type(found).__name__}")
    try:
        json.dumps(found, default=lambda values: values.tolist())
    except (AttributeError, TypeError) as error:
        raise Fault(f"diagnostics() cannot be written as JSON ({error})") from None


PRESETS = ("check",)


class Verdict(NamedTuple):
    check: str
    status: Literal["passed", "failed", "exempt", "not-applicable"]
    detail: str = ""
    """What went wrong, or the reason that the model gave."""
    fix: str = ""


def check_model(
    model: type[Adapter],
    checks: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    device: str = "cpu",
) -> Iterator[Verdict]:
    """The verdict of each named check, or of all. `settings` override the `check` preset."""
    for name in [*(checks or ()), *model.exemptions]:
        if name not in CHECKS:
            raise unknown("check", name, CHECKS)
    for name, reason in model.exemptions.items():
        if not str(reason or "").strip():
            raise InputError(f"{model.name} is exempt from '{name}' without a reason. Give one.")
    subject = Subject(model, resolve(model, PRESETS, settings or {}), device)
    return (_verdict(subject, name) for name in checks or CHECKS)


def assert_conforms(model: type[Adapter], *checks: str, **settings: Any) -> None:
    """Raise an AssertionError that lists each failed check with its fix."""
    failures = [
        f"{verdict.check}: {verdict.detail}\n  Fix: {verdict.fix}"
        for verdict in check_model(model, checks, settings)
        if verdict.status == "failed"
    ]
    if failures:
        raise AssertionError("\n".join([f"{model.__name__} does not conform.", *failures]))


def _verdict(subject: Subject, name: str) -> Verdict:
    if reason := subject.model.exemptions.get(name):
        return Verdict(name, "exempt", reason)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            CHECKS[name].run(subject)
    except NotApplicable as refusal:
        return Verdict(name, "not-applicable", str(refusal))
    except (Fault, InvalidPrediction) as fault:
        return Verdict(name, "failed", str(fault), CHECKS[name].fix)
    except (Exception, SystemExit) as error:
        return Verdict(name, "failed", located(error), _fix(error, name))
    return Verdict(name, "passed")


def _fix(error: BaseException, name: str) -> str:
    if "read-only" in str(error):
        return CHECKS["inputs-unchanged"].fix
    return f"Mend the error at that line. If only this check fails: {CHECKS[name].fix}"
