"""Finding models: built-ins, installed packages, plugin files, and classes that are passed in."""

import dataclasses
import functools
import importlib
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import cloudpickle

from benchmark.contract import Adapter, Model
from benchmark.errors import InputError, say, unknown
from benchmark.registry import fingerprint, source
from benchmark.registry.declarations import of_class, registered_classes
from benchmark.registry.listing import ENTRY_POINTS, Listing, Live
from benchmark.registry.plugins import PLUGIN_PREFIX, Plugin, register, registered
from benchmark.registry.questions import OwnMetric, OwnTask, own_metrics, own_tasks
from benchmark.registry.settings import Settings, spelled_out
from benchmark.registry.source import check_not_hidden

AnyModel = str | type[Model] | Adapter
FAMILIES = {
    "floor": "Floors",
    "classical": "Classical",
    "generic": "Generic",
    "probe": "Probes",
    "domain-generalisation": "Domain generalisation",
    "deep": "Deep and graph",
    "opflow": "OpFlow",
    "user": "Yours",
}


class Catalogue(Mapping[str, Listing]):
    """Every available model, in family order."""

    def __init__(self, plugins: Iterable[str | Path] = ()) -> None:
        check_not_hidden()
        found = list(_installed())
        self._plugins = list(dict.fromkeys(map(Plugin.read, plugins)))
        for plugin in self._plugins:
            found += _loaded(plugin.module, plugin.text, plugin.load(), plugin)
        self._listings: dict[str, Listing] = {}
        for listing in sorted(found, key=_list_order):
            first = self._listings.setdefault(listing.name, listing)
            if first.module != listing.module:
                raise InputError(
                    f"Two models are named '{listing.name}', in {first.origin} and "
                    f"{listing.origin}. Rename one."
                )

    @functools.cached_property
    def metrics(self) -> dict[str, OwnMetric]:
        """The user's own, by name."""
        return own_metrics([plugin.module for plugin in self._plugins])

    @functools.cached_property
    def tasks(self) -> dict[tuple[str, str], OwnTask]:
        """The user's own, by suite and name."""
        return own_tasks([plugin.module for plugin in self._plugins])

    def __getitem__(self, name: str) -> Listing:
        return self._listings[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._listings)

    def __len__(self) -> int:
        return len(self._listings)

    def find(self, name: str) -> Listing:
        """The model of that name, or an error that suggests the nearest."""
        if name not in self:
            raise unknown("model", name, self)
        return self[name]

    def admit(self, model: AnyModel) -> tuple[Listing, Settings]:
        """The listing of a name, class or instance, and the settings that it spells out."""
        if isinstance(model, str):
            return self.find(model), {}
        cls = model if isinstance(model, type) else type(model)
        if not issubclass(cls, Model):
            raise InputError(
                f"{cls.__name__} is no model. Give a name, or a subclass of benchmark.Adapter or "
                "an instance of one."
            )
        known = self.get(vars(cls).get("name", ""))
        if known is None or known.module != cls.__module__ or known.live:
            listing = _listing_of(cls)
            known = self._listings.setdefault(listing.name, listing)
            if known.module != listing.module:
                raise InputError(
                    f"Two models are named '{listing.name}', in {known.origin} and "
                    f'{listing.origin}. Put @benchmark.register("another-name") above yours.'
                )
        return known, spelled_out(model) if isinstance(model, Adapter) else {}

    def add_row(self, model: str, values: Mapping[str, Any]) -> str:
        """List a model once more, as `MODEL[FIELD=VALUE]`, for a row with other settings."""
        name = model + "".join(f"[{field}={value}]" for field, value in values.items())
        if values:
            self._listings[name] = dataclasses.replace(
                self.find(model), name=name, registered=model
            )
        return name


def family_rank(family: str) -> int:
    """Where a family stands in lists and tables; unknown ones come last."""
    return list(FAMILIES).index(family) if family in FAMILIES else len(FAMILIES)


def _list_order(listing: Listing) -> tuple[int, bool, bool]:
    """By family. Its namesake comes first, and its ablations last."""
    return family_rank(listing.family), bool(listing.ablation_of), listing.name != listing.family


def _loaded(
    module: str, text: str, classes: Mapping[str, type[Model]], plugin: Plugin | None = None
) -> Iterator[Listing]:
    written = dict(registered_classes(module, text))
    for name, cls in classes.items():
        described = written[name].settings if name in written else {}
        yield Listing(name, module, of_class(cls, described), plugin)


def _listing_of(cls: type[Model]) -> Listing:
    """A class that was passed in, named after itself unless it is registered."""

    if not vars(cls).get("name"):
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "-", cls.__name__)
        register(words.strip("_").lower())(cls)
    listing = Listing(cls.name, cls.__module__, of_class(cls))
    if cls.__module__.startswith(PLUGIN_PREFIX):
        plugin = Plugin.read(str(sys.modules[cls.__module__].__file__))
        return dataclasses.replace(listing, module=plugin.module, plugin=plugin)
    if fingerprint.is_importable(cls) and source.locate(cls.__module__):
        return dataclasses.replace(listing, attribute=cls.__qualname__)
    try:
        code, pickled = fingerprint.LiveCode(cls), cloudpickle.dumps(cls)
    except Exception as error:
        raise InputError(
            f"{cls.__name__} cannot be sent to a worker process ({error}). Make what it needs "
            "inside `fit`, or move the class to a file."
        ) from None
    return dataclasses.replace(listing, live=Live(pickled, code.digest, tuple(code.modules), cls))


def _modules_of(package: str) -> Iterator[tuple[str, str]]:
    root = source.locate(package)
    if root is None:
        return
    yield package, source.read(root)
    for path in sorted(root.parent.rglob("*.py")) if root.stem == "__init__" else ():
        parts = path.relative_to(root.parent).with_suffix("").parts
        if path != root:
            yield ".".join((package, *parts)).removesuffix(".__init__"), source.read(path)


def _installed() -> Iterator[Listing]:
    for point in sorted(entry_points(group=ENTRY_POINTS), key=lambda point: point.name):
        try:
            found = [
                Listing(name, module, declared)
                for module, text in _modules_of(point.module)
                if "register" in text
                for name, declared in registered_classes(module, text)
            ]
            if not found:  # The names are computed, so only importing reveals them.
                known = set(registered)
                importlib.import_module(point.module)
                for module, classes in registered.items():
                    if module not in known or f"{module}.".startswith(f"{point.module}."):
                        found += _loaded(module, "", classes)
        except Exception as error:
            say(f"Skipping the models of '{point.value}': {type(error).__name__}: {error}")
        else:
            yield from found
