"""Naming model classes, and running the plugin files that hold them."""

import hashlib
import sys
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from benchmark.contract import Adapter, Model
from benchmark.errors import InputError
from benchmark.registry import declarations, questions, reads, source
from benchmark.registry.declarations import check_name

PLUGIN_PREFIX = "_plugin_"
ModelClass = TypeVar("ModelClass", bound=type[Model])
registered: dict[str, dict[str, type[Model]]] = {}
"""By module and name."""


def register(name: str) -> Callable[[ModelClass], ModelClass]:
    """Class decorator that puts a model on the leaderboard under `name`."""
    check_name(name)

    def decorate(cls: ModelClass) -> ModelClass:
        if not (isinstance(cls, type) and issubclass(cls, Model)):
            raise InputError(f"Model '{name}' must be a subclass of benchmark.Adapter.")
        neighbours = registered.setdefault(cls.__module__, {})
        if neighbours.get(name, cls).__qualname__ != cls.__qualname__:
            raise InputError(f"Two models are named '{name}'. Rename one.")
        declarations.check_declarations(cls, name)
        declarations.drop_inherited_claims(cls)
        if issubclass(cls, Adapter) and "__init__" not in vars(cls):
            dataclass(cls)
        cls.name = name
        neighbours[name] = cls
        return cls

    return decorate


@dataclass(frozen=True)
class Plugin:
    """A model file and its text, so that workers run what the driver read."""

    path: str
    text: str

    @classmethod
    def read(cls, path: str | Path) -> "Plugin":
        try:
            return cls(str(Path(path).resolve()), source.read(Path(path)))
        except (OSError, UnicodeError, SyntaxError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{path}: {cause}. Give the path of a Python file.") from None

    @property
    def module(self) -> str:
        return PLUGIN_PREFIX + hashlib.sha256(f"{self.path}\n{self.text}".encode()).hexdigest()[:12]

    @property
    def folder(self) -> str:
        return str(Path(self.path).parent)

    def load(self) -> dict[str, type[Model]]:
        """Run the file, once, and return the models it registers."""
        if self.module not in sys.modules:
            module = sys.modules[self.module] = types.ModuleType(self.module)
            module.__file__ = self.path
            if self.folder not in sys.path:
                sys.path.append(self.folder)
            try:
                with reads.watching(self.module), questions.asked_by(self.module):
                    exec(compile(self.text, self.path, "exec", dont_inherit=True), vars(module))
            except (Exception, SystemExit) as error:
                del sys.modules[self.module]
                frames = traceback.extract_tb(error.__traceback__)
                lines = [f", line {at.lineno}" for at in frames if at.filename == self.path]
                raise InputError(
                    f"{self.path}{''.join(lines[-1:])}: {type(error).__name__}: {error}\n"
                    "Mend the plugin and run again."
                ) from None
        if not (registered.get(self.module) or questions.has_questions(self.module)):
            raise InputError(f'{self.path} has no model. Put @register("name") above its class.')
        return registered.get(self.module, {})
