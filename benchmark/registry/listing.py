"""A model as the catalogue knows it: where its class is, and the identity of its code."""

import functools
import importlib
import operator
import pickle
import re
import sys
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from pathlib import Path

from benchmark.contract import Model
from benchmark.errors import InputError
from benchmark.registry import fingerprint, reads, source
from benchmark.registry.declarations import Computed, Declared, is_built_in
from benchmark.registry.plugins import Plugin, register, registered

ENTRY_POINTS = "opflow_benchmark.models"


def harness_modules(given: str) -> list[str]:
    """How a run is fitted and scored, which is part of every model's code."""
    return ["benchmark.scoring"] if given == "none" else ["benchmark.scoring", "benchmark.evidence"]


@dataclass(frozen=True)
class Live:
    """A class without a file, on its way to the workers. This pickle is never stored."""

    pickled: bytes
    digest: str
    modules: tuple[str, ...]
    original: type[Model] | None = None
    """Unpickling at home would overwrite this class's methods with copies."""

    def __reduce__(self) -> tuple[type, tuple]:
        return Live, (self.pickled, self.digest, self.modules)


@dataclass(frozen=True)
class Listing:
    """A model that can be described without loading it."""

    name: str
    module: str
    declared: Declared
    plugin: Plugin | None = None
    registered: str = ""
    """For a row of a sweep, the name of its model."""
    attribute: str = ""
    """For a class that was passed in from a module, its name there."""
    live: Live | None = None
    given: str = "none"
    """The level of evidence, whose code counts as the model's there."""

    @property
    def family(self) -> str:
        return str(self.declared.values.get("family", Model.family))

    @property
    def ablation_of(self) -> str:
        return str(self.declared.values.get("ablation_of", ""))

    @property
    def default_in(self) -> tuple[str, ...]:
        return tuple(self.declared.values.get("default_in", ()))

    @property
    def trained_on(self) -> tuple[str, ...]:
        return tuple(self.declared.values.get("trained_on", ()))

    @property
    def members(self) -> tuple[str, ...]:
        """Those of a selection rule. An ensemble may use the word for something else."""
        declared = self.declared.values.get("members")
        return tuple(map(str, declared)) if isinstance(declared, tuple | list) else ()

    @property
    def installed(self) -> bool:
        return not (self.plugin or self.attribute or self.live)

    @property
    def origin(self) -> str:
        return self.plugin.path if self.plugin else self.module

    def at(self, given: str) -> "Listing":
        return replace(self, given=given)

    def load(self) -> type[Model]:
        """Import the model's module and return its class."""
        name = self.registered or self.name
        if self.live:
            return self.live.original or _unpickled(self.live.pickled)
        if self.plugin:
            return self.plugin.load()[name]
        try:
            with reads.watching(self.module):
                module = importlib.import_module(self.module)
        except Exception as error:
            raise InputError(
                f"Model '{name}' ({self.module}) does not import: "
                f"{type(error).__name__}: {error}. Mend or reinstall its package."
            ) from None
        if self.attribute and name not in registered.get(self.module, {}):
            register(name)(operator.attrgetter(self.attribute)(module))
        return registered[self.module][name]

    def code_sources(self) -> dict[str, str]:
        """A short digest of each module that decides this model's scores."""
        packages, harness = installed_packages(), harness_modules(self.given)
        if self.live:
            found = fingerprint.sources([*harness, *self.live.modules], packages)
            return found | {fingerprint.SCRIPT: self.live.digest}
        if self.plugin:
            return fingerprint.sources(harness, packages, self.plugin.text, [self.plugin.folder])
        packages.add(self.module.split(".")[0])
        return fingerprint.sources([*harness, self.module], packages, own=self.module)

    def _texts(self) -> dict[Path, str]:
        """The model's own file, and those that it imports."""
        packages = {*installed_packages(), self.module.split(".")[0]}
        if self.plugin:
            found = fingerprint.follow([], packages, self.plugin.text, [self.plugin.folder])
        else:
            found = fingerprint.follow(self.live.modules if self.live else [self.module], packages)
        texts = {one.path.resolve(): source.read(one.path) for one in found}
        return texts | ({Path(self.plugin.path): self.plugin.text} if self.plugin else {})

    def uses_device(self) -> bool:
        """Whether the model's code ever reads its `device`. Without a file, it is taken to."""
        texts = self._texts().values()
        return bool(self.live) or any(re.search(r"\.device\b|['\"]device['\"]", t) for t in texts)

    def check_reads(self) -> None:
        """Refuse a user's model that has read or imported a file that its fingerprint lacks."""
        if is_built_in(self.module):
            return
        texts, (folder, patterns) = self._texts(), self.declared_files()
        own = {path: text for path, text in texts.items() if not reads.serves_a_library(path)}
        home = Path(self.plugin.folder) if self.plugin else folder
        covered = {*texts, *(path.resolve() for path in fingerprint.matching(folder, patterns))}
        if stray := sorted(reads.files_read(self.module, own.values(), home) - covered):
            names = [str(p.relative_to(home) if p.is_relative_to(home) else p) for p in stray]
            raise InputError(
                f"{self.name} reads or imports {', '.join(names[:4])} without declaring it, so an "
                f"edit there would mix two models' scores. Add to its class: reads_files = "
                f"{(*patterns, *names)!r}"
            )

    def declared_files(self) -> tuple[Path, tuple[str, ...]]:
        """The patterns of `reads_files`, after the folder that they are relative to."""
        patterns, module = self.declared.values.get("reads_files", ()), self.declared.files_module
        if isinstance(patterns, Computed):
            raise InputError(f"{self.origin}: write reads_files as a tuple of names in quotes.")
        patterns = (patterns,) if isinstance(patterns, str | Path) else patterns
        if self.plugin and module == self.module:
            return Path(self.plugin.folder), tuple(map(str, patterns))
        file = getattr(sys.modules.get(module), "__file__", None) or source.locate(module or "-")
        return Path(file).parent if file else Path.cwd(), tuple(map(str, patterns))

    def sources(self) -> dict[str, str]:
        return self.code_sources() | fingerprint.file_sources(*self.declared_files())

    def fingerprint(self) -> str:
        """A digest of the code, and the declared files, that decide this model's scores."""
        return fingerprint.combined(self.sources())


@functools.lru_cache(maxsize=16)
def _unpickled(pickled: bytes) -> type[Model]:
    model: type[Model] = pickle.loads(pickled)
    return model


def installed_packages() -> set[str]:
    """The top-level packages that provide models."""
    return set(_packages(tuple(sys.path)))


@functools.lru_cache(maxsize=1)
def _packages(path: tuple[str, ...]) -> frozenset[str]:
    return frozenset(point.module.partition(".")[0] for point in entry_points(group=ENTRY_POINTS))
