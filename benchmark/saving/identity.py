"""Which class a saved model is of, and finding that class again."""

import contextlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from benchmark.contract import Adapter
from benchmark.errors import BUILT_IN, InputError
from benchmark.registry import Catalogue, Listing, identity
from benchmark.registry.claims import is_built_in
from benchmark.saving.own_code import descendants

_FILES = "declared files"


def own_code(listing: Listing) -> dict[str, str]:
    """Digests of the user's part of a model, which an upgrade of the benchmark leaves alone.

    A class without a file is known by its bytecode, which compares only within one Python.
    """
    kind = f"bytecode {sys.implementation.cache_tag}" if listing.live else "source"
    own = {name: part for name, part in listing.code_sources().items() if not is_built_in(name)}
    found = {kind: identity.combined(own)}
    with contextlib.suppress(InputError):  # The saved model may hold all that it took from them.
        found[_FILES] = identity.combined(identity.file_sources(*listing.declared_files()))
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
