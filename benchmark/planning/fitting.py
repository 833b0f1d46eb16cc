"""One task's data, and fitting a model on it in this process as a worker would."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmark.conformance.samples import sample
from benchmark.contract import Adapter, Environment, NotApplicable, Observation
from benchmark.errors import InputError, unknown
from benchmark.progress import Step, listening, progress
from benchmark.registry import AnyModel, Catalogue, Listing
from benchmark.registry.settings import Settings, resolve
from benchmark.runs import machine
from benchmark.runs.plan import adapter_of
from benchmark.saving import CannotSave, FittedModel
from benchmark.saving.identity import Identity
from benchmark.saving.model import self_check_region
from benchmark.saving.training import Training, medians, origins_seen
from benchmark.scoring import Case, Fitted, at_work, construct
from benchmark.suites import Condition, Split, Suite, TrainingSet, find_suite, imported
from benchmark.suites.counties_data import FEATURE_NAMES
from benchmark.suites.counties_data import NAME as COUNTIES
from benchmark.suites.real import RealSuite


@dataclass(frozen=True, repr=False, eq=False)
class Task:
    """What `load_task` returns. `train` and `val` have flows; `test` has none."""

    suite: Suite
    training: TrainingSet | None = None
    """None stands for all of the suite's data, with nothing to test on."""
    condition: Condition | None = None
    seed: int = 0

    @property
    def name(self) -> str | None:
        """Such as `randsp`, `geosp/pacific` or `q2@0.5`."""
        if not self.training:
            return None
        return "/".join(filter(None, [str(self.condition), self.training.fold]))

    @property
    def presets(self) -> tuple[str, ...]:
        return self.suite.presets_of(self.training.name) if self.training else self.suite.presets

    def __str__(self) -> str:
        return "/".join(filter(None, [self.suite.name, self.name]))

    def __repr__(self) -> str:
        counts = f"{len(self.train):,} train, {len(self.val):,} validate, {len(self.test):,} test"
        return f"Task({self}: {counts})"

    @property
    def train(self) -> list[Observation]:
        return list(self._split.train)

    @property
    def val(self) -> list[Observation]:
        return list(self._split.val)

    @property
    def test(self) -> list[Environment]:
        return [case.env for case in self._cases]

    @property
    def _cases(self) -> list[Case]:
        return list(self._split.tests[self.condition]) if self.condition else []

    @cached_property
    def _split(self) -> Split:
        self.suite.prepare()
        if self.training:
            return self.suite.load(self.training, self.seed)
        if everything := getattr(self.suite, "everything", None):
            train, val = everything()
        else:
            assert isinstance(self.suite, RealSuite)
            regions = list(self.suite.regions().values())
            train, val = imported.train_and_val(regions, self.suite.split_seed)
        return Split(train, val, {})

    def remembered(self) -> Training:
        """What a model that is fitted here keeps of the data."""
        suite, seen = self.suite, [*self.train, *self.val]
        names = seen[0].env.feature_names
        read: dict[str, Any] = {}
        if suite.kind == imported.KIND and (notes := imported.notes(suite.data_set)):
            read = {key: notes[key] for key in ("columns", "diagonal", "distance_unit")}
            read |= {key: notes.get(key) for key in ("cost", "detour")}
            read["diagonal"] &= any(one.flows.diagonal().any() for one in seen)
            read["checksums"] = tuple(notes["inputs"])
        elif (people := FEATURE_NAMES[0] if suite.kind == COUNTIES else "population") in names:
            read = {"columns": {"population": people}}
        return Training(
            suite.name,
            self.name,
            suite.inputs,
            suite.split_seed,
            real=isinstance(suite, RealSuite),
            feature_names=names,
            medians=medians(seen),
            seen=origins_seen(seen),
            **read,
        )


def find_task(
    suite: str,
    task: str | None = None,
    *,
    fold: str | int | None = None,
    severity: float | None = None,
    seed: int = 0,
    split_seed: int = 0,
    inputs: str = "standard",
) -> Task:
    """Like `load_task`, but the data is not touched until it is needed."""
    found = find_suite(suite, check_seed(split_seed, "split_seed"), inputs=inputs)
    if task is None:
        if fold is not None or severity is not None:
            raise InputError(f"A fold or a severity needs its task: {', '.join(found.tasks())}.")
        if not isinstance(found, RealSuite):
            raise InputError(
                f"'{suite}' has no real flows to learn from. Fit on {COUNTIES}, on world, or on a "
                f"data set made with `data import`; or name a task: {', '.join(found.tasks())}."
            )
        return Task(found, seed=check_seed(seed))
    task, _, written_fold = task.partition("/")
    task, _, written_severity = task.partition("@")
    condition = _condition(found, task, written_severity or severity)
    training = _training_set(found, condition, written_fold or fold)
    return Task(found, training, condition, check_seed(seed))


def check_seed(seed: Any, what: str = "seed") -> int:
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or not 0 <= seed < 2**31:
        raise InputError(f"{what}={seed!r}: expected a whole number of at least 0.")
    return int(seed)


def _condition(suite: Suite, task: str, severity: str | float | None) -> Condition:
    conditions = suite.conditions([task])
    if len(conditions) == 1 and severity is None:
        return conditions[0]
    if all(condition.severity is None for condition in conditions):
        raise InputError(f"{suite.name}/{task} has no severities. Leave the severity out.")
    try:
        (chosen,) = [c for c in conditions if c.severity == float(str(severity))]
    except ValueError:
        raise InputError(
            f"{suite.name}/{task} is tested at these severities: {', '.join(map(str, conditions))}"
            f". Name one as the task, such as '{conditions[-1]}'."
        ) from None
    return chosen


def _training_set(suite: Suite, condition: Condition, fold: str | int | None) -> TrainingSet:
    serving = {t.fold: t for t in suite.training_sets() if condition in t.conditions}
    if fold is None and len(serving) == 1:
        return next(iter(serving.values()))
    if not (folds := [name for name in serving if name]):
        raise InputError(f"{suite.name}/{condition} has no folds. Leave the fold out.")
    if fold is None:
        raise InputError(
            f"{suite.name}/{condition} has {len(folds)} folds, each with a fit of its own: "
            f"{', '.join(folds)}. Name one with the task, such as '{condition}/{folds[0]}'."
        )
    for name in folds:
        if name.lower() == str(fold).lower():
            return serving[name]
    raise unknown(f"{condition} fold", str(fold), folds)


_OF_THE_MACHINE = ("platform", "processor", "processor-generation")


@dataclass(frozen=True)
class Recipe:
    """A model with all its settings, checked and ready to be fitted."""

    listing: Listing
    adapter: type[Adapter]
    settings: Settings
    seed: int
    device: str

    @classmethod
    def of(
        cls,
        model: AnyModel,
        presets: Sequence[str],
        settings: Mapping[str, Any] | None,
        plugins: Sequence[str | Path],
        seed: int | None,
        device: str | None,
        default_seed: int = 0,
    ) -> "Recipe":
        """`settings`, `seed` and `device` beat an instance's own, which beat the presets."""
        listing, spelled_out = Catalogue(plugins).admit(model)
        adapter = adapter_of(listing)
        for key, value in (settings or {}).items():  # They may name the model, as in `run`.
            if (nested := isinstance(value, Mapping)) and key != listing.name:
                raise InputError(f"--set {key}.… does not apply: the model is {listing.name}.")
            spelled_out |= value if nested else {key.removeprefix(f"{listing.name}."): value}
        chosen = resolve(adapter, presets, spelled_out)
        if isinstance(model, Adapter):
            device = device or model.device
            if model.seed or "seed" in vars(model).get("_spelled_out", ()):
                default_seed = model.seed
        seed = check_seed(default_seed if seed is None else seed)
        machine.check_device(device or machine.CPU)
        return cls(listing, adapter, chosen, seed, device or "cpu")

    def fit(
        self, train: Sequence[Observation], val: Sequence[Observation], data: Training
    ) -> FittedModel:
        versions = {k: v for k, v in machine.versions().items() if k not in _OF_THE_MACHINE}
        identity = Identity.of(self.listing, self.adapter, versions)
        with applicable(self.listing.name), at_work(self.seed), _shown(self.listing.name):
            model = construct(self.adapter, self.settings, self.seed, self.device)
            rate = Fitted(model, train, val).trips_per_head
        trials = []
        if train:
            trials = [
                self_check_region(train),
                min((s.env for s in train), key=lambda env: env.size),
            ]
        return FittedModel(model, rate, data, identity, trials)

    def rehearse_saving(self) -> None:
        """Refuse a user's model that cannot be saved, if its `check` preset makes that quick."""
        if self.listing.installed or "check" not in self.adapter.presets:
            return
        quick = replace(self, settings=self.settings | dict(self.adapter.presets["check"]))
        regions = sample()
        try:
            quick.fit(regions.train, regions.val, Training("")).packed()
        except CannotSave:
            raise
        except Exception:  # The model may need the real data's columns.
            return


@contextlib.contextmanager
def applicable(name: str) -> Iterator[None]:
    try:
        yield
    except NotApplicable as reason:
        raise InputError(
            f"{name} cannot predict here: {str(reason).rstrip('.')}. Choose another model."
        ) from None


@contextlib.contextmanager
def _shown(name: str) -> Iterator[None]:
    """A bar for a fit that reports its steps, on a terminal only."""
    with progress(desc=name, unit="step", leave=False, disable=None, delay=2) as bar:

        def show(step: Step) -> None:
            bar.total = step.steps
            bar.update(step.step - bar.n)

        with listening(show):
            yield
