"""A fitted model: predicting with it, saving it, loading it, and its self-check."""

import contextlib
import dataclasses
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.contract import Adapter, Array, Environment, Observation
from benchmark.errors import InputError, located, say
from benchmark.files import write_whole
from benchmark.registry import Catalogue
from benchmark.saving import container
from benchmark.saving.identity import Identity, own_code
from benchmark.saving.state import CannotSave, Needed, Unavailable, Writer, restore
from benchmark.saving.training import Training
from benchmark.scoring import Fitted, Prediction, at_work

_SELF_CHECK = "self-check"
ZONES = 9
_MOST_SAMPLED = 64
_ARRAYS = ("features", "population", "opportunity", "distance", "adjacency", "candidates")


def self_check_region(train: Sequence[Observation]) -> Environment:
    """Zones of about the training zones' sizes and spacing, with none of their values."""
    envs = [seen.env for seen in train[:: len(train) // _MOST_SAMPLED + 1]]
    columns = np.concatenate([np.c_[env.population, env.opportunity, env.features] for env in envs])
    values = np.column_stack([_like(column) for column in columns.T])
    span = _rounded(np.median([env.distance[0].mean() for env in envs])) or 1.0
    points = np.random.default_rng(0).uniform(0, 2 * span, (ZONES, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    near = distance <= np.sort(distance, axis=1)[:, 3:4]
    elsewhere = ~np.eye(ZONES, dtype=bool)
    return Environment(
        name=_SELF_CHECK,
        group=None,
        zone_ids=_ids(ZONES),
        features=values[:, 2:],
        feature_names=envs[0].feature_names,
        population=values[:, 0],
        opportunity=values[:, 1],
        distance=distance,
        adjacency=(near | near.T) & elsewhere,
        candidates=elsewhere | envs[0].candidates.diagonal().any(),
        coordinates=None if envs[0].coordinates is None else points / span / 10,
    )


def _like(column: Array) -> Array:
    """Equal columns get equal values, so a mass that is also a feature stays one."""
    middle, spread = _rounded(np.median(column)), _rounded(column.std())
    random = np.random.default_rng(zlib.crc32(f"{middle} {spread}".encode()))
    return middle * random.lognormal(0, 0.4, ZONES) + spread * random.uniform(0, 0.4, ZONES)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _ids(count: int) -> tuple[str, ...]:
    return tuple(f"zone-{number}" for number in range(count))


def _as_arrays(env: Environment) -> dict[str, Array]:
    found = {name: getattr(env, name) for name in (*_ARRAYS, "coordinates")}
    return {f"check.{k}": np.ascontiguousarray(v) for k, v in found.items() if v is not None}


def _from_arrays(arrays: Mapping[str, Array], feature_names: Sequence[str]) -> Environment:
    return Environment(
        name=_SELF_CHECK,
        group=None,
        zone_ids=_ids(len(arrays["check.distance"])),
        feature_names=tuple(feature_names),
        coordinates=arrays.get("check.coordinates"),
        **{name: arrays[f"check.{name}"] for name in _ARRAYS},
    )


def _share_moved(found: Array, expected: Array) -> float:
    """The larger of the shares of the counts, and of the allocation, that moved. Both 2×n×n."""
    moved, whole = np.abs(found - expected).sum(axis=(1, 2)), expected.sum(axis=(1, 2))
    return float((moved / np.maximum(whole, 1e-300)).max())


# Shares of the self-check's flow that may move. Another processor changes only the last digits.
UNNOTICED, TOLERATED = 1e-4, 1e-2
_EXACT = 1e-9
_EXPECTED = "check.expected"
_HOW_TO_MEND = (
    "Keep what prediction needs as numbers, arrays, layers or objects of your own classes, or "
    "define __getstate__ and __setstate__ as you would for `copy`."
)


def between_zones(env: Environment) -> Environment:
    """The region without trips within a zone."""
    if not env.candidates.diagonal().any():
        return env
    return replace(env, candidates=env.candidates & ~np.eye(env.size, dtype=bool))


class FittedModel(Fitted):
    """What `fit` and `load_model` return.

    `model` is the adapter itself, whose attributes can also be read from here: `fitted.beta`,
    `fitted.diagnostics()`. `training` says what it was fitted on.
    """

    def __init__(
        self,
        model: Adapter,
        trips_per_head: float,
        training: Training,
        identity: Identity,
        trials: Sequence[Environment] = (),
    ) -> None:
        self.model, self.trips_per_head = model, trips_per_head
        self.training, self.identity = training, identity
        self.name = identity.name
        self._trials = trials
        """A made-up region, then a real one for a model that knows only its own zones."""
        self._before_predicting = dict(vars(model))

    @property
    def title(self) -> str:
        return f"{self.name}, fitted on {self.training}" if self.training.suite else self.name

    def __repr__(self) -> str:
        return self.title

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "model":
            raise AttributeError(name)
        return getattr(self.model, name)

    def predict(self, env: Environment) -> Prediction:
        """One environment's checked `counts` and `allocation`, both n×n."""
        with at_work(self.model.seed):
            return super().predict(env if self.training.diagonal else between_zones(env))

    def predict_counts(self, env: Environment) -> Array:
        return self.predict(env).counts

    def predict_allocation(self, env: Environment) -> Array:
        return self.predict(env).allocation

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write one file that `load_model` and `predict --model` read.

        The file is first loaded again in memory. If it does not then predict the same, nothing is
        written, and an `InputError` names the attribute at fault.
        """
        path = Path(path).expanduser()
        container.check_destination(path, overwrite)
        content, remarks = self.packed()
        write_whole(path, content)
        for remark in remarks:
            say(f"warning: {path} {remark}")

    def packed(self) -> tuple[bytes, list[str]]:
        """The content of the file, and what its user should know about it."""
        trial, first = self._first_trial()
        writer = Writer(self.model)
        try:
            arrays = writer.arrays()
            copy = self._with(restore(type(self.model), arrays))
            if trial and first is not None:
                found, second = copy._outcome(trial), self._outcome(trial)
        except Exception as error:
            raise self._cannot_save(error, writer.left_out) from None
        checked = False
        if trial and first is not None:
            # A loaded model runs on the processor, whose last digits are not a graphics card's.
            allowed = _EXACT if self.model.device == "cpu" else TOLERATED
            checked = _share_moved(found, second) <= allowed
            if not checked and (writer.left_out or np.array_equal(first, second)):
                raise self._cannot_save(None, writer.left_out)
            if checked := checked and trial.name == _SELF_CHECK:
                arrays |= _as_arrays(trial) | {_EXPECTED: found}
        description = {
            "model": dataclasses.asdict(self.identity),
            "training": dataclasses.asdict(self.training),
            "trips_per_head": self.trips_per_head,
        }
        return container.pack(description, arrays), _remarks(writer, checked)

    def _with(self, model: Adapter) -> "FittedModel":
        return FittedModel(model, self.trips_per_head, self.training, self.identity)

    def _outcome(self, env: Environment) -> Array:
        prediction = self.predict(env := replace(env))  # A new object, which no cache can know.
        self._forget(env)
        return np.stack([prediction.counts, prediction.allocation])

    def _forget(self, env: Environment) -> None:
        """Empty the attributes that cache the latest prediction, so that no region gets saved."""
        attributes = vars(self.model)
        for name, value in list(attributes.items()):
            if any(part is env for part in (value if type(value) in (tuple, list) else [value])):
                del attributes[name]
                if name in self._before_predicting:
                    attributes[name] = self._before_predicting[name]

    def _first_trial(self) -> tuple[Environment | None, Array | None]:
        for env in self._trials:
            with contextlib.suppress(Exception):
                return env, self._outcome(env)
        return None, None

    def _cannot_save(self, error: Exception | None, left_out: Sequence[str]) -> CannotSave:
        if isinstance(error, Needed):
            cause = str(error)
        else:
            cause = f"a copy fails with {located(error)}" if error else "a copy predicts otherwise"
            cause += f". The file could not hold {', '.join(left_out[:4])}" if left_out else ""
        return CannotSave(f"{self.name} cannot be saved: {cause}. {_HOW_TO_MEND}")


def _remarks(writer: Writer, checked: bool) -> list[str]:
    remarks = []
    if writer.left_out:
        remarks.append(f"leaves out what it cannot hold: {', '.join(writer.left_out[:4])}.")
    if writer.local_classes:
        remarks.append(
            f"opens only where {', '.join(sorted(writer.local_classes))} has been defined. Define "
            "classes outside functions, so that any process finds them."
        )
    if not checked:
        remarks.append("has no self-check: the model gives no repeatable answer for new zones.")
    return remarks


def load(
    path: Path, cls: type[Adapter] | None, plugins: Sequence[str | Path], check: bool
) -> FittedModel:
    """The model in a file, which has passed its self-check."""
    description, arrays = container.unpack(container.read(path), path)
    try:
        identity = _known_fields(Identity, description["model"])
        training = _known_fields(Training, description["training"])
        rate = float(description["trips_per_head"])
        trials = [_from_arrays(arrays, training.feature_names)] if _EXPECTED in arrays else []
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise container.damaged(path, f"its description is not whole: {error}") from None
    cls = cls or identity.find(path, plugins)
    try:
        fitted = FittedModel(restore(cls, arrays), rate, training, identity, trials)
    except Unavailable as error:
        raise _outdated(path, f"it needs {error}", identity, cls) from None
    except Exception as error:
        raise _outdated(path, f"restoring it fails with {located(error)}", identity, cls) from None
    _check_code(path, identity, cls, check)
    if not (check or identity.installed):
        fitted.identity = replace(identity, own_code=own_code(Catalogue().admit(cls)[0]))
    if not trials:
        if changes := identity.changes(cls):
            say(f"warning: {path} has no self-check, and these have changed: {'; '.join(changes)}.")
        return fitted
    try:
        gap = _share_moved(fitted._outcome(trials[0]), arrays[_EXPECTED])
    except Exception as error:
        raise _outdated(path, f"predicting fails with {located(error)}", identity, cls) from None
    moved = f"{100 * gap:.2g}% of the flow in its self-check has moved"
    if check and not gap <= TOLERATED:
        raise _outdated(path, moved, identity, cls)
    if not gap <= UNNOTICED:
        say(f"warning: {path} does not predict quite as it did when saved: {moved}.")
    return fitted


def _check_code(path: Path, identity: Identity, cls: type[Adapter], check: bool) -> None:
    """The self-check has nine zones, so it misses an edit that shows only on larger regions."""
    if (edited := identity.is_edited(cls)) and check:
        raise InputError(
            f"{path} was fitted by other code than {identity.name} has now. Load it with the code "
            "that saved it, or fit the model again. If the edit is harmless, load_model(..., "
            "check=False) opens it, and saving it then keeps the new code."
        )
    if edited is not False:
        doubt = "was" if edited else "may have been"
        say(f"warning: {path} {doubt} fitted by other code than {identity.name} has now.")


def _known_fields(cls: Any, stored: Mapping[str, Any]) -> Any:
    return cls(**{f.name: stored[f.name] for f in dataclasses.fields(cls) if f.name in stored})


def _outdated(path: Path, problem: str, identity: Identity, cls: type[Adapter]) -> InputError:
    changes = []
    with contextlib.suppress(InputError):
        changes = identity.changes(cls)
    since = f" Changed since: {'; '.join(changes)}." if changes else ""
    return InputError(
        f"{path} does not work as it did when saved: {problem}.{since} Load it with the code that "
        "saved it, or fit the model again."
    )
