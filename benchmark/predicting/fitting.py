"""Fitting a model in this process, as a worker would."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from benchmark.conformance.samples import sample
from benchmark.contract import Adapter, NotApplicable, Observation
from benchmark.errors import InputError
from benchmark.predicting.tasks import check_seed
from benchmark.progress import Step, listening, progress
from benchmark.registry import AnyModel, Catalogue, Listing
from benchmark.registry.settings import Settings, resolve
from benchmark.runs import devices, provenance
from benchmark.runs.plan import adapter_of
from benchmark.saving import CannotSave, FittedModel, Training, at_work, probe
from benchmark.saving.identity import Identity
from benchmark.scoring import Fitted, construct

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
            nested = key == listing.name and isinstance(value, Mapping)
            spelled_out |= value if nested else {key.removeprefix(f"{listing.name}."): value}
        chosen = resolve(adapter, presets, spelled_out)
        if isinstance(model, Adapter):
            device = device or model.device
            if model.seed or "seed" in vars(model).get("_spelled_out", ()):
                default_seed = model.seed
        seed = check_seed(default_seed if seed is None else seed)
        devices.check(device or devices.CPU)
        return cls(listing, adapter, chosen, seed, device or "cpu")

    def fit(
        self, train: Sequence[Observation], val: Sequence[Observation], data: Training
    ) -> FittedModel:
        versions = {k: v for k, v in provenance.versions().items() if k not in _OF_THE_MACHINE}
        identity = Identity.of(self.listing, self.adapter, versions)
        with applicable(self.listing.name), at_work(self.seed), _shown(self.listing.name):
            model = construct(self.adapter, self.settings, self.seed, self.device)
            rate = Fitted(model, train, val).trips_per_head
        trials = []
        if train:
            trials = [probe.made_up(train), min((s.env for s in train), key=lambda env: env.size)]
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
