"""Python source without importing it: where a module is, and which of its text can move a score."""

import ast
import functools
import hashlib
import importlib.machinery
import importlib.util
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmark.errors import BUILT_IN, InputError


def locate(module: str, folders: Sequence[str] = ()) -> Path | None:
    """The source file of a module, looking in `folders` last, as an import would."""
    top, *rest = module.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    spec = spec or importlib.machinery.PathFinder.find_spec(top, list(folders))
    if spec is None:
        return None
    if not rest:
        return Path(spec.origin) if spec.origin and spec.origin.endswith(".py") else None
    for folder in spec.submodule_search_locations or ():
        stem = Path(folder).joinpath(*rest)
        for path in (stem / "__init__.py", stem.with_suffix(".py")):
            if path.is_file():
                return path
    return None


def read(path: Path) -> str:
    """A source file's text, decoded as Python would."""
    return importlib.util.decode_source(path.read_bytes())


@functools.cache
def parse(text: str) -> ast.Module:
    """The syntax tree of a source text. It is shared: do not change it."""
    return ast.parse(text)


def imported_from(node: ast.ImportFrom, module: str, is_package: bool) -> str:
    """The absolute name of the module in a `from … import …` statement."""
    if not node.level:
        return node.module or ""
    parts = module.split(".")
    parents = parts[: len(parts) - node.level + is_package]
    return ".".join([*parents, node.module] if node.module else parents)


DECLARATIONS = frozenset(
    {"citation", "default_in", "exemptions", "family", "presets", "row_notes"}
    | {"search_space", "tuning_trials"}
)
"""Class attributes that only the harness reads. A run's resolved settings are keyed apart."""


class Meaning(NamedTuple):
    digest: str
    imports: tuple[str, ...]
    declarations: dict[str, str]
    """By name, the text of what was left out. It counts after all if a model's code reads it."""
    reads: frozenset[str]
    """The declarations that this module reads."""
    only_for_types: dict[str, str]
    """The imports that were left out, by their local name."""


def _text(node: Any) -> str:
    """A syntax tree as text, without comments, docstrings, layout or the Python version."""
    if isinstance(node, list):
        return "[" + ",".join(_text(item) for item in node if not _is_filler(item)) + "]"
    if isinstance(node, ast.AST):
        # Without the fields' names, x[1:] and x[:1] would read the same.
        parts = (f"{k}={_text(v)}" for k, v in ast.iter_fields(node) if v is not None and v != [])
        return f"{type(node).__name__}({','.join(parts)})"
    return ascii(node)


def _is_filler(node: Any) -> bool:
    docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return docstring or isinstance(node, ast.Pass)


class _Stripper(ast.NodeTransformer):
    """Removes type annotations and declarations, and keeps what it removed."""

    def __init__(self) -> None:
        self.removed: list[ast.AST] = []
        self.declarations: dict[str, list[ast.AST]] = {}
        self._in_class = False

    def _within(self, node: ast.AST, is_class: bool) -> ast.AST:
        outer, self._in_class = self._in_class, is_class
        self.generic_visit(node)
        self._in_class = outer
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        return self._within(node, True)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        # `singledispatch` chooses a function by its annotation.
        if not any(getattr(mark, "attr", "") == "register" for mark in node.decorator_list):
            arguments = [part for part in ast.walk(node.args) if isinstance(part, ast.arg)]
            self.removed += filter(None, [node.returns, *(one.annotation for one in arguments)])
            node.returns = None
            for argument in arguments:
                argument.annotation = None
        return self._within(node, False)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        self.removed.append(node.annotation)
        kind = re.search(r"\b(ClassVar|InitVar|KW_ONLY)\b|$", ast.unparse(node.annotation))
        if self._in_class and kind and kind[0] != "ClassVar":  # The annotation makes it a field.
            node.annotation = ast.Constant(kind[0])
            return node
        return self.visit_Assign(ast.Assign([node.target], node.value)) if node.value else None

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        match node.targets:
            case [ast.Name(id=name)] if self._in_class and name in DECLARATIONS:
                self.removed.append(node.value)
                self.declarations.setdefault(name, []).append(node.value)
                return None
        return node

    def visit_If(self, node: ast.If) -> Any:
        if ast.unparse(node.test) in ("TYPE_CHECKING", "typing.TYPE_CHECKING") and not node.orelse:
            self.removed.append(node)
            return None
        return self.generic_visit(node)


def _names(nodes: Iterable[ast.AST]) -> set[str]:
    return {node.id for node in nodes if isinstance(node, ast.Name)}


def _take_out_questions(tree: ast.Module) -> list[ast.AST]:
    """Metrics and tasks have fingerprints of their own, so adding one outdates no model's runs."""

    def calls(node: ast.AST, name: str) -> bool:
        return isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == name

    def is_question(node: ast.stmt) -> bool:
        if isinstance(node, ast.FunctionDef):
            marked = any(calls(mark, "register_metric") for mark in node.decorator_list)
            return marked and node.name not in _names(ast.walk(tree))
        return isinstance(node, ast.Expr) and calls(node.value, "register_task")

    taken: list[ast.AST] = [node for node in tree.body if is_question(node)]
    tree.body = [node for node in tree.body if node not in taken]
    return taken


def _drop_imports(
    tree: ast.Module, names: set[str], module: str, is_package: bool
) -> dict[str, str]:
    dropped = {}
    for node in list(tree.body):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        base = imported_from(node, module, is_package) if isinstance(node, ast.ImportFrom) else ""
        for alias in list(node.names):
            local = alias.asname or alias.name.partition(".")[0]
            if local in names or base == "__future__":
                dropped[local] = f"{base}.{alias.name}".lstrip(".")
                node.names.remove(alias)
        if not node.names:
            tree.body.remove(node)
    return dropped


def _imports(nodes: Iterable[ast.AST], module: str, is_package: bool) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.names:
            base = imported_from(node, module, is_package)
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)


@functools.cache
def meaning(text: str, module: str = "", is_package: bool = False) -> Meaning:
    stripper = _Stripper()
    tree = ast.parse(text)
    stripper.removed += _take_out_questions(tree)
    tree = stripper.visit(tree)
    nodes, removed = list(ast.walk(tree)), [n for part in stripper.removed for n in ast.walk(part)]
    dropped = _drop_imports(tree, _names(removed) - _names(nodes), module, is_package)
    mentioned = _names(nodes) | {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    # A name in quotes may go to `getattr`.
    mentioned |= {str(node.value) for node in nodes if isinstance(node, ast.Constant)}
    return Meaning(
        hashlib.sha256(_text(tree).encode()).hexdigest(),
        tuple(_imports(nodes, module, is_package)),
        {
            name: ascii([_text(value) for value in values])
            for name, values in stripper.declarations.items()
        },
        DECLARATIONS & mentioned,
        dropped,
    )


_HOME = Path(__file__).resolve().parents[2]


def prefer_installed() -> None:
    """Look in the working folder last, unless the benchmark itself runs from there."""
    try:
        here = Path.cwd().resolve()
    except OSError:  # It was deleted.
        return
    if here != _HOME:
        others = [folder for folder in sys.path if Path(folder).resolve() != here]
        sys.path[:] = [*others, str(here)]


def check_not_hidden() -> None:
    for package in BUILT_IN:
        spec = importlib.util.find_spec(package)
        if spec is None:
            continue
        places = list(spec.submodule_search_locations or [spec.origin or ""])
        if Path(places[0]).resolve() != _HOME / package:
            raise InputError(
                f"{places[0]} hides the benchmark's own '{package}' package. Rename it, work in "
                "another folder, or use the command line, which it does not disturb."
            )
