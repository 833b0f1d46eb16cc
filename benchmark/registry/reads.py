"""The files that a user's model really reads and imports, which its fingerprint must cover.

Python reports each file that it opens, and each module that it runs, to an audit hook.
"""

import ast
import contextlib
import functools
import glob
import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import platformdirs

from benchmark.errors import BUILT_IN, is_library

_HOME = Path(__file__).resolve().parents[2]
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share", "/usr/bin", "/System")
_READ_SOURCE = ("importlib._bootstrap_external", "linecache", "tokenize", "zipimport")
"""These open a module to compile or to show it. Running it is reported apart."""
_READ_NATIVELY = """.arrow .feather .geojson .gpkg .h5 .hdf5 .nc .omx .onnx .parquet .safetensors
    .shp .tif .ubj"""
"""Libraries open these without Python, so naming one in the code counts as reading it."""

_watched: list[str] = []
_read: dict[str, set[str]] = defaultdict(set)
"""By model file, for as long as the process lives: a second fit may be served from a cache."""
_written: set[str] = set()


@contextlib.contextmanager
def watching(module: str) -> Iterator[None]:
    """Put down all that is read meanwhile to the models of a module."""
    _listen()
    _watched.append(module)
    try:
        yield
    finally:
        _watched.pop()
        _written.clear()


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, details: tuple[Any, ...]) -> None:
    if not _watched:
        return
    if event == "open":
        path, _, flags = details
        if flags & (os.O_TRUNC | os.O_EXCL):
            _written.update(_paths([path]))
        if flags & os.O_WRONLY or sys._getframe(1).f_globals.get("__name__") in _READ_SOURCE:
            return
        named = [path]
    elif event == "os.rename":
        _written.update(_paths(details[1:2] if _written & set(_paths(details[:1])) else ()))
        return
    elif event == "exec":
        named = [getattr(details[0], "co_filename", None)]
    elif event == "sqlite3.connect":
        named = [details[0]]
    elif event == "subprocess.Popen" and isinstance(details[1], list | tuple):
        named = list(details[1][1:])
    else:
        return
    _read[_watched[-1]].update(filter(os.path.isfile, set(_paths(named)) - _written))


def _paths(named: Iterable[Any]) -> list[str]:
    given = (path for path in named if isinstance(path, str | bytes | os.PathLike))
    return [os.path.abspath(os.fsdecode(path)) for path in given]  # noqa: PTH100


def files_read(module: str, texts: Iterable[str], folder: Path) -> set[Path]:
    """The user's files among those read for a module, or named in the `texts` of its code."""
    names = {
        name
        for text in texts
        for name in _names(ast.parse(text))
        if name.lower().endswith(tuple(_READ_NATIVELY.split()))
    }
    patterns = (str(Path(glob.escape(str(base)), n)) for n in names for base in (folder, Path()))
    named = {path for one in patterns for path in _paths(glob.glob(one))} - _written  # noqa: PTH207
    paths = {Path(path).resolve() for path in _read[module] | set(filter(os.path.isfile, named))}
    return {path for path in paths if not serves_a_library(path)}


def _names(node: ast.AST) -> Iterator[str]:
    """The texts in some code as patterns, with `*` for what an f-string or a `+` fills in."""
    match node:
        case ast.Constant(value=str(text)):
            yield glob.escape(text)
            return
        case ast.JoinedStr(values=parts):
            yield "".join(map(_pattern, parts))
        case ast.BinOp(op=ast.Add(), left=left, right=right):
            yield _pattern(left) + _pattern(right)
    for child in ast.iter_child_nodes(node):
        yield from _names(child)


def _pattern(node: ast.AST) -> str:
    return glob.escape(str(node.value)) if isinstance(node, ast.Constant) else "*"


def serves_a_library(path: Path) -> bool:
    homes: list[str | Path] = [*_SYSTEM, *(_HOME / package for package in ("benchmark", *BUILT_IN))]
    homes += [platformdirs.user_cache_dir(), platformdirs.user_config_dir()]
    homes += [Path(sys.prefix) / part for part in ("lib", "share", "bin", "pyvenv.cfg")]
    about_packages = path.parent.suffix in (".dist-info", ".egg-info")
    compiled = "__pycache__" in path.parts
    return is_library(path) or about_packages or compiled or any(map(path.is_relative_to, homes))
