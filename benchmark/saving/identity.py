"""Which class a saved model is of, and finding the user's own code again without importing any."""

import builtins
import contextlib
import inspect
import sys
import types
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from benchmark.contract import Adapter
from benchmark.errors import BUILT_IN, InputError, is_library
from benchmark.registry import Catalogue, Listing, fingerprint, installed_packages
from benchmark.registry.declarations import is_built_in

Namespace = dict[str, Any]
LOCAL = ".<locals>."


def descendants(base: type) -> list[type]:
    """Every class that derives from `base`. Of two with one parent, the newer comes later."""
    found: dict[type, None] = {}
    pending = [base]
    while pending:
        children: list[type] = type.__subclasses__(pending.pop())
        new = [cls for cls in children if cls not in found]
        found |= dict.fromkeys(new)
        pending += new
    return list(found)


def _namespaces_of(value: Any) -> list[Namespace]:
    """The globals of a module, or of the code that defined a class or a function."""
    if type(value) is types.ModuleType:
        return [vars(value)]
    if type(value) is types.FunctionType:
        return [value.__globals__]
    if not issubclass(type(value), type):
        return []
    # A class that `exec` made has no module, but its methods know where they came from.
    methods = [held for held in vars(value).values() if type(held) is types.FunctionType]
    found = [m.__globals__ for m in methods if _name(m.__globals__) == value.__module__]
    module = sys.modules.get(value.__module__) if value.__module__ != "builtins" else None
    return [*found, vars(module)] if module else found


def _name(namespace: Namespace) -> str:
    return str(namespace.get("__name__", "builtins"))


def _is_users(namespace: Namespace, packages: set[str]) -> bool:
    top, file = _name(namespace).partition(".")[0], namespace.get("__file__")
    if top in ("benchmark", *BUILT_IN):
        return False
    if top in packages or top == "__main__":
        return True
    return isinstance(file, str) and not is_library(Path(file))


class OwnCode:
    """The modules that define a model, and those of the user's that they import.

    For a built-in model there are none, so its file can name nothing of the user's.
    """

    def __init__(self, model: type) -> None:
        lineage = [cls for cls in model.__mro__ if issubclass(cls, Adapter)]
        packages = installed_packages() | {cls.__module__.partition(".")[0] for cls in lineage}
        self._home = model.__module__
        found: dict[int, Namespace] = {}
        pending: list[Any] = list(lineage)
        for namespace in (each for value in pending for each in _namespaces_of(value)):
            if id(namespace) not in found and _is_users(namespace, packages):
                found[id(namespace)] = namespace
                pending += namespace.values()
        self._namespaces = list(found.values())

    def name_of(self, value: Any) -> tuple[str, str] | None:
        """The module and name of a class, or of a function that is not defined within another."""
        if not (isinstance(value, type | types.FunctionType) and self.has(value)):
            return None
        name = value.__qualname__
        if name == "<lambda>":
            name = next((key for key, held in value.__globals__.items() if held is value), name)  # type: ignore[union-attr]
        # A plugin's module is named after its path, so the model's own goes unnamed.
        home = "" if value.__module__ == self._home else value.__module__
        return (home, name) if self.find(home, name) is not None else None

    def has(self, value: Any) -> bool:
        if isinstance(value, types.FunctionType):
            return any(value.__globals__ is namespace for namespace in self._namespaces)
        if not isinstance(value, type) or getattr(builtins, value.__name__, None) is value:
            return False
        return value.__module__ in map(_name, self._namespaces)

    def find(self, home: str, name: str) -> Any:
        """The class or function of that name, also if it has moved to another of the modules."""
        home = home or self._home
        if LOCAL in name:
            made = [cls for cls in descendants(object) if cls.__qualname__ == name]
            return next((cls for cls in reversed(made) if self.has(cls)), None)
        first, *rest = name.split(".")
        for namespace in sorted(self._namespaces, key=lambda other: _name(other) != home):
            value = namespace.get(first)
            for part in rest:
                value = getattr(value, part, None) if isinstance(value, type) else None
            if inspect.isfunction(value) and self.has(inspect.unwrap(value)):
                return value
            if self.has(value):
                return value
        return None

    def inner_functions(self, home: str, name: str) -> tuple[list[types.CodeType], Namespace]:
        """The code of each lambda or inner function of that name, in order, and their globals."""
        outer = self.find(home, name.partition(LOCAL)[0])
        if not inspect.isfunction(outer):
            return [], {}
        outer = inspect.unwrap(outer)
        return [c for c in _nested(outer.__code__) if c.co_qualname == name], outer.__globals__


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield constant
            yield from _nested(constant)


_FILES = "declared files"


def own_code(listing: Listing) -> dict[str, str]:
    """Digests of the user's part of a model, which an upgrade of the benchmark leaves alone.

    A class without a file is known by its bytecode, which compares only within one Python.
    """
    kind = f"bytecode {sys.implementation.cache_tag}" if listing.live else "source"
    own = {name: part for name, part in listing.code_sources().items() if not is_built_in(name)}
    found = {kind: fingerprint.combined(own)}
    with contextlib.suppress(InputError):  # The saved model may hold all that it took from them.
        found[_FILES] = fingerprint.combined(fingerprint.file_sources(*listing.declared_files()))
    return found


@dataclass(frozen=True)
class Identity:
    """Saved files hold these fields by name, so a new one needs a default."""

    name: str
    class_name: str
    installed: bool
    """An installed package offers the model under `name`, in whichever module."""
    file: str | None
    """The name, without its folder, of the user's file."""
    code: str
    """The fingerprint of the code that fitted it."""
    versions: dict[str, str]
    own_code: dict[str, str] = field(default_factory=dict)
    """What `own_code` gave. Version 0.2 did not store it."""

    @classmethod
    def of(cls, listing: Listing, model: type[Adapter], versions: dict[str, str]) -> "Identity":
        path = getattr(sys.modules.get(model.__module__), "__file__", None)
        file = Path(path).name if path and not listing.installed else None
        code = listing.fingerprint()
        own = {} if listing.installed else own_code(listing)
        return cls(listing.name, model.__qualname__, listing.installed, file, code, versions, own)

    def is_edited(self, model: type[Adapter]) -> bool | None:
        """Whether the user's code differs from that of the fit. None if there is no telling."""
        if self.installed:
            return False
        listing = Catalogue().admit(model)[0]
        now = own_code(listing)
        if any(now.get(kind, digest) != digest for kind, digest in self.own_code.items()):
            return True
        if (now.keys() & self.own_code.keys()) - {_FILES}:
            return False
        with contextlib.suppress(InputError):
            return False if listing.fingerprint() == self.code else None
        return None

    def find(self, path: Path, plugins: Sequence[str | Path]) -> type[Adapter]:
        """From an installed package, a plugin or what is imported; a file never adds to those."""
        catalogue = Catalogue(plugins)
        listing = catalogue.get(self.name)
        if listing and issubclass(model := listing.load(), Adapter):
            # A later release may have given the name of the user's model to a built-in one.
            is_same = self.installed or listing.plugin or model.__qualname__ == self.class_name
            if is_same:
                return model
        if self.installed:
            raise InputError(
                f"{path} holds the model {self.name!r}, which no installed package offers. Install "
                "its package, or upgrade the benchmark."
            )
        for listing in catalogue.values():
            if listing.plugin and (model := listing.load()).__qualname__ == self.class_name:
                assert issubclass(model, Adapter)
                return model
        alike = [cls for cls in descendants(Adapter) if cls.__qualname__ == self.class_name]
        if alike := [cls for cls in alike if cls.__module__.partition(".")[0] not in BUILT_IN]:
            return max(reversed(alike), key=self._likeness)
        file = self.file or "FILE.py"
        raise InputError(
            f"{path} holds a model of your class {self.class_name}, and a saved model holds no "
            f"code. Add --plugin {file}; in Python, define or import the class first, or give "
            f"load_model the class or plugins=[{file!r}]."
        )

    def _likeness(self, cls: type) -> tuple[bool, bool]:
        """A cell that was run again leaves the earlier class behind, but not under its name."""
        module = sys.modules.get(cls.__module__)
        same_file = Path(getattr(module, "__file__", None) or "").name == (self.file or "")
        return same_file, getattr(module, cls.__name__, None) is cls

    def changes(self, model: type[Adapter]) -> list[str]:
        """What differs between the fit and now."""
        found = []
        if Catalogue().admit(model)[0].fingerprint() != self.code:
            found.append("the model's code")
        for library, then in self.versions.items():
            now = next((d.version for d in metadata.distributions(name=library)), then)
            if now != then:
                found.append(f"{library} from {then} to {now}")
        return found
