"""What a model is given and what it must provide."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def _read_only(values: Any, dtype: type, shape: tuple[int, ...], what: str) -> Array:
    array: Array = np.asarray(values, dtype=dtype).view()
    if array.shape != shape:
        raise ValueError(f"{what} has shape {array.shape}, expected {shape}")
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, repr=False)
class Environment:
    """One region of n zones, as a model sees it. It has no flows, and its arrays are read-only."""

    name: str
    group: str | None
    """A set of related environments, such as a Census division."""
    zone_ids: tuple[str, ...]
    features: Array
    """n×f"""
    feature_names: tuple[str, ...]
    population: Array
    """n: the origin mass"""
    opportunity: Array
    """n: the destination mass"""
    distance: Array
    """n×n, in kilometres on real data"""
    adjacency: Array
    """n×n, boolean"""
    candidates: Array
    """n×n, boolean: the pairs to predict. An origin that is held out has none."""
    coordinates: Array | None = None
    """n×2 where known: longitude and latitude, or planar x and y"""

    def __post_init__(self) -> None:
        n = len(self.zone_ids)
        layout: dict[str, tuple[type, tuple[int, ...]]] = {
            "features": (float, (n, len(self.feature_names))),
            "population": (float, (n,)),
            "opportunity": (float, (n,)),
            "distance": (float, (n, n)),
            "adjacency": (bool, (n, n)),
            "candidates": (bool, (n, n)),
            "coordinates": (float, (n, 2)),
        }
        for name, (dtype, shape) in layout.items():
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, _read_only(values, dtype, shape, name))
        object.__setattr__(self, "zone_ids", tuple(self.zone_ids))
        object.__setattr__(self, "feature_names", tuple(self.feature_names))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # Going through the constructor keeps the arrays of a copy read-only.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        return f"Environment({self.name!r}, {self.size} zones)"

    @property
    def size(self) -> int:
        """The number of zones."""
        return len(self.zone_ids)


@dataclass(frozen=True, eq=False)
class Observation:
    """An environment with its n×n observed flows, which are zero outside the candidates."""

    env: Environment
    flows: Array

    def __post_init__(self) -> None:
        shape = self.env.candidates.shape
        object.__setattr__(self, "flows", _read_only(self.flows, float, shape, "flows"))


class NotApplicable(Exception):
    """Raised by a model that cannot serve a task. Tables show the reason, not a failure."""


def normalise_rows(counts: Array, candidates: Array) -> Array:
    """π_ij = counts_ij / Σ_k counts_ik. An all-zero row becomes uniform over its candidates."""
    counts = np.asarray(counts, dtype=float)
    weights = np.where(counts.sum(axis=1, keepdims=True) > 0, counts, candidates)
    totals = weights.sum(axis=1, keepdims=True)
    return np.divide(weights, totals, out=weights, where=totals > 0)


class Model:
    """What every name on the leaderboard declares. Write declarations as literals, so that
    `list` can read them without importing the model."""

    name: ClassVar[str] = ""
    """Set by `register`."""
    family: ClassVar[str] = "user"
    citation: ClassVar[str] = ""
    ablation_of: ClassVar[str] = ""
    """The model that this one is a reduced form of. Suites run ablations only where they belong."""
    row_notes: ClassVar[tuple[str, ...] | Mapping[str, Mapping[str, Any]]] = ()
    """What a reader of a table must know: `ours`, `derived-features`, `reduced`, `log-average`.
    As a mapping, it gives for each note the settings under which that holds."""
    default_in: ClassVar[Sequence[str]] = ()
    """Where it runs unless models are named: `quick`, `synthetic`, `counties`, `world` or
    `imported`. This is never inherited."""
    tuning_trials: ClassVar[Mapping[str, int]] = {}
    """By preset, how many trials its settings were chosen from."""


class Selection(Model):
    """A rule over stored runs: per seed, the member with the lowest validation Row-KL."""

    members: ClassVar[tuple[str, ...]] = ()


class _Remembering:
    """A setting that was spelled out beats a suite's preset, even if it equals the default.

    On `Adapter` itself, this method would hide the settings from `help` and `inspect.signature`.
    """

    def __new__(cls: Any, *values: Any, **named: Any) -> Any:
        model = super().__new__(cls)
        positional = [field.name for field in fields(cls) if field.init and not field.kw_only]
        vars(model)["_spelled_out"] = (*positional[: len(values)], *named)
        return model


@dataclass(kw_only=True)
class Adapter(Model, _Remembering):
    """A model. Its settings are dataclass fields.

    Define `fit` and `predict_counts`, or `fit` and `predict_allocation` for a model that only
    allocates. Predictions are n×n, finite, non-negative and zero outside `env.candidates`.
    """

    deterministic: ClassVar[bool] = False
    """The model uses no randomness, so one run serves a fixed task."""
    allocates_only: ClassVar[bool] = False
    """The harness supplies the outflows. Implied when `predict_counts` is not defined."""
    needs_survey: ClassVar[bool] = False
    """It knows nothing but what `update_allocation` is given, so it runs only on surveys."""
    exemptions: ClassVar[Mapping[str, str]] = {}
    """Conformance checks that do not apply, each with its reason."""
    search_space: ClassVar[Mapping[str, Sequence[Any]]] = {}
    """The values that `tune` may try for each setting."""
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Settings by suite name or kind: `synthetic`, `counties`, `imported`, or `check`."""
    backbone: ClassVar[str] = ""
    """A model whose tuned settings this one takes, so that `tune` searches only its own."""
    reads_files: ClassVar[tuple[str, ...]] = ()
    """Files or patterns, relative to the model's own file, whose content counts as its code."""
    trained_on: ClassVar[tuple[str, ...]] = ()
    """For a model that comes fitted, the suites whose flows it has seen. It never runs on those."""

    seed: int = 0
    device: str = "cpu"

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        """Learn from `train`. Use `val` only to stop early or to choose among fits."""

    def predict_counts(self, env: Environment) -> Array:
        """The expected flow of each pair."""
        raise NotImplementedError("define predict_counts(env) or predict_allocation(env)")

    def predict_allocation(self, env: Environment) -> Array:
        """Each origin's shares. A row sums to 1, or is zero where it has no candidates."""
        return normalise_rows(self.predict_counts(env), env.candidates)

    def update_allocation(self, env: Environment, survey: Array) -> Array:
        """Optional: the shares once these n×n sampled trips are known, in place of the shared
        update. It is called on a copy of the fitted model."""
        raise NotImplementedError

    def diagnostics(self) -> dict[str, Any]:
        """A little JSON-ready detail of the fit, such as parameters, stored with the scores."""
        return {}

    def prediction_notes(self, env: Environment) -> list[str]:
        """Sentences that `predict` passes on to its user, such as a warning about these zones."""
        return []


def only_allocates(model: type[Adapter]) -> bool:
    """Whether the model leaves the outflows to the harness."""
    return model.allocates_only or model.predict_counts is Adapter.predict_counts
