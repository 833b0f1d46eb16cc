"""The fingerprint of a model's code: a digest of every module and file that decides its scores."""

import dataclasses
import dis
import functools
import hashlib
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from benchmark.errors import InputError, is_library
from benchmark.files import checksum, digest_of
from benchmark.registry import source
from benchmark.registry.declarations import is_built_in
from benchmark.registry.source import DECLARATIONS, Meaning, meaning

SCRIPT = "the model's file"
# None of these can move a score, and following them would tie every run to the whole harness.
_NOT_FOLLOWED = (
    "benchmark",
    *(f"benchmark.{name}" for name in ("cores", "errors", "files", "progress", "registry")),
)


class Followed(NamedTuple):
    module: str
    path: Path
    meaning: Meaning


def follow(
    modules: Sequence[str],
    own_packages: Collection[str] = (),
    script: str | None = None,
    folders: Sequence[str] = (),
) -> Iterator[Followed]:
    """The modules, and all that they and a plugin's `script` import.

    Libraries are left out, unless named in `own_packages`; a run records their versions instead.
    """
    own = {"benchmark", *own_packages}
    locate = functools.cache(lambda module: source.locate(module, folders))
    pending, seen = list(modules), set(_NOT_FOLLOWED)
    if script is not None:
        pending.extend(meaning(script).imports)
    while pending:
        module = pending.pop()
        top, (parent, _, name) = module.partition(".")[0], module.rpartition(".")
        if module in seen or not top or top in sys.stdlib_module_names:
            continue
        seen.add(module)
        itself = locate(module)
        path = itself or locate(parent or module)
        if path is None or parent in _NOT_FOLLOWED[1:] or (top not in own and is_library(path)):
            continue
        if itself:
            found = meaning(source.read(path), module, path.stem == "__init__")
            yield Followed(module, path, found)
            # Importing a module also runs its package's __init__.py.
            pending.extend([*found.imports, parent])
        elif parent not in _NOT_FOLLOWED:
            # What one module imports only for its annotations, another may take from it and run.
            passed_on = meaning(source.read(path), parent, path.stem == "__init__").only_for_types
            if origin := passed_on.get(name):
                pending.extend([origin, origin.rpartition(".")[0]])


def sources(
    modules: Sequence[str],
    own_packages: Collection[str] = (),
    script: str | None = None,
    folders: Sequence[str] = (),
    own: str = SCRIPT,
) -> dict[str, str]:
    """A short digest of a plugin's `script` and of each module that `follow` finds.

    Helpers could swap their contents unseen, so a digest also holds the name of any module but
    a built-in one and the model's `own`.
    """
    found = {one.module: one.meaning for one in follow(modules, own_packages, script, folders)}
    if script is not None:
        found[SCRIPT] = meaning(script)
    read = sorted({name for one in found.values() for name in one.reads})

    def digest(module: str, one: Meaning) -> str:
        named = [] if module == own or is_built_in(module) else [module]
        return digest_of(one.digest, [one.declarations.get(name) for name in read], *named)[:12]

    return {module: digest(module, one) for module, one in sorted(found.items())}


def matching(folder: Path, patterns: Sequence[str]) -> list[Path]:
    """The files that a model declares. A folder stands for all the files in it."""
    found: list[Path] = []
    for pattern in map(Path, patterns):
        root = Path(pattern.anchor) if pattern.is_absolute() else folder
        named = [root / pattern] if (root / pattern).exists() else []
        named = named or list(root.glob(str(pattern).removeprefix(pattern.anchor)))
        files = [path for one in named for path in [one, *one.rglob("*")] if path.is_file()]
        if not files:
            raise InputError(
                f"{root / pattern} is named in a model's reads_files, but there is no such file. "
                "Put it there, or mend the declaration."
            )
        found += sorted(files)
    return found


def file_sources(folder: Path, patterns: Sequence[str]) -> dict[str, str]:
    """A short digest of the files behind each pattern."""

    def content(path: Path) -> str:
        try:
            return checksum(path)
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}. A model declares it, so it must be readable."
            ) from None

    def digest(at: int, pattern: str) -> str:
        files = [(path.name, content(path)) for path in matching(folder, [pattern])]
        # Its place tells `a/weights` from `b/weights`.
        return (digest_of(files, at) if at else digest_of(files))[:12]

    return {f"file {at + 1}, {Path(p).name}": digest(at, p) for at, p in enumerate(patterns)}


def combined(parts: Mapping[str, str]) -> str:
    """One digest. It ignores names, so a file is the same whether a plugin or a module."""
    return digest_of(sorted(parts.values()))


def fingerprint(modules: Sequence[str]) -> str:
    """A digest of some modules and of all that they import."""
    return combined(sources(modules, {module.partition(".")[0] for module in modules}))


_GENERATED = ("__repr__", "__eq__", "__hash__", "__replace__")


def is_importable(thing: Any) -> bool:
    """Whether another process finds this class or function under its name."""
    found: Any = sys.modules.get(thing.__module__)
    if thing.__module__ == "__main__" or not getattr(found, "__spec__", None):
        return False
    for part in thing.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is thing


class LiveCode:
    """A digest of some bytecode, and of each function, class and variable that this names."""

    def __init__(self, code: Any) -> None:
        self.modules: set[str] = set()
        """What it imports. Those have files, and are followed like any model's."""
        self._seen: dict[int, int] = {}
        self.digest = digest_of(self._describe(code))[:12]

    def _describe(self, value: Any) -> Any:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes):
            return ascii(value)
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return value.__name__
        if isinstance(value, type | FunctionType):
            if is_importable(value):
                self.modules.add(value.__module__)
                return f"{value.__module__}.{value.__qualname__}"
            if id(value) in self._seen:
                return self._seen[id(value)]
            self._seen[id(value)] = len(self._seen)
            return self._class(value) if isinstance(value, type) else self._function(value)
        if isinstance(value, list | tuple):
            return [self._describe(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(digest_of(self._describe(item)) for item in value)
        if isinstance(value, dict):
            return self._describe(list(value.items()))
        if isinstance(value, property):
            return self._describe(value.fget)
        if wrapped := getattr(value, "__wrapped__", None) or getattr(value, "func", None):
            return self._describe(
                [wrapped, getattr(value, "args", 0), getattr(value, "keywords", 0)]
            )
        return self._other(value)

    def _other(self, value: Any) -> Any:
        # A pickle of a tensor names its address in memory, and would differ in every session.
        if hasattr(value, "detach") and hasattr(value, "numpy"):
            value = value.detach().cpu().numpy()
        return [self._describe(type(value)), hashlib.sha256(cloudpickle.dumps(value)).hexdigest()]

    def _class(self, cls: type) -> Any:
        def counts(name: str, value: Any) -> bool:
            if name in (*_GENERATED, *DECLARATIONS, "_abc_impl", "name"):
                return False
            if name == "__init__" and dataclasses.is_dataclass(cls):
                return bool(value.__code__.co_filename != "<string>")
            return not name.startswith("__") or isinstance(value, FunctionType)

        own = {name: value for name, value in sorted(vars(cls).items()) if counts(name, value)}
        return self._describe([cls.__bases__, own])

    def _function(self, function: FunctionType) -> Any:
        names: dict[str, None] = {}
        code = self._code(function.__code__, names)
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = [function.__defaults__, function.__kwdefaults__]
        return [code, self._describe([used, enclosed, defaults])]

    def _code(self, code: CodeType, names: dict[str, None]) -> Any:
        described = []
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                names[step.argval] = None
            if step.opname == "IMPORT_NAME":
                self.modules.add(step.argval)
            nested = isinstance(step.argval, CodeType)
            argument = self._code(step.argval, names) if nested else self._describe(step.argval)
            described.append([step.opname, argument])
        return [code.co_varnames[: code.co_argcount], described, code.co_exceptiontable.hex()]
