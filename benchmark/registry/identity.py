"""The identity of a model's code: a digest of every module and file that decides its scores."""

import functools
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmark.errors import InputError, is_library
from benchmark.files import checksum, digest_of
from benchmark.moved import MOVED
from benchmark.registry import source
from benchmark.registry.claims import is_built_in
from benchmark.registry.meaning import Meaning, meaning

SCRIPT = "the model's file"
# None of these can move a score, and following them would tie every run to the whole harness.
_NOT_FOLLOWED = ("benchmark", "benchmark.errors", "benchmark.progress", "benchmark.registry")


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
        module = MOVED.get(module, module)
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
