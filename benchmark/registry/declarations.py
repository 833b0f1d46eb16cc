"""What registered classes declare, read from their source so that listing imports no model."""

import ast
import dataclasses
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from benchmark.registry import source
from benchmark.registry.claims import without_overruled


@dataclass
class Declared:
    """A class's literal attributes, inherited ones included."""

    summary: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    """Class attributes and settings. A value that is no literal is given as its source text."""
    settings: dict[str, str] = field(default_factory=dict)
    """Each dataclass field's description."""
    files_module: str = ""
    """The module that declares `reads_files`, beside which those files lie."""
    whole: bool = True
    """Every parent class was found."""


class Computed(str):
    """The source text of a value that is no literal."""


def registered_classes(module: str, text: str) -> Iterator[tuple[str, Declared]]:
    """Each class of a module under `@register("name")`, with that name."""
    for node in source.parse(text).body:
        if not isinstance(node, ast.ClassDef):
            continue
        for mark in node.decorator_list:
            match mark:
                case ast.Call(
                    func=ast.Name(id="register") | ast.Attribute(attr="register"),
                    args=[ast.Constant(value=str(name))],
                ):
                    declared = Declared(summary=first_paragraph(ast.get_docstring(node)))
                    _collect(node, module, text, declared, set())
                    yield name, declared


def first_paragraph(docstring: str | None) -> str:
    """A docstring's opening paragraph, on one line."""
    return " ".join((docstring or "").strip().split("\n\n")[0].split())


def _find_class(name: str, module: str, text: str) -> tuple[ast.ClassDef, str, str] | None:
    for node in source.parse(text).body:
        if isinstance(node, ast.ClassDef) and node.name == name:
            return node, module, text
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                if (alias.asname or alias.name) != name:
                    continue
                here = source.locate(module)
                origin = source.imported_from(node, module, bool(here and here.stem == "__init__"))
                if path := source.locate(origin):
                    return _find_class(alias.name, origin, source.read(path))
    return None


def _collect(
    node: ast.ClassDef, module: str, text: str, into: Declared, done: set[ast.AST]
) -> None:
    """A class that two parents share comes before both, as in Python's own order."""
    if node in done:
        return
    done.add(node)
    for parent in reversed(node.bases):
        if isinstance(parent, ast.Name) and (found := _find_class(parent.id, module, text)):
            _collect(*found, into, done)
        elif ast.unparse(parent) not in ("benchmark.Adapter", "benchmark.Selection"):
            into.whole = False
    inherited = into.values.get("presets")
    for statement, following in pairwise([*node.body, None]):
        match statement:
            case ast.Assign(
                targets=[ast.Name(id=name)],
                value=ast.Dict(keys=[None, *_], values=[ast.Attribute(attr=base), *_]) as value,
            ) if base == name:
                into.values[name] = _extended(into.values.get(name), value)
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                into.values[name] = _literal(value)
                into.files_module = module if name == "reads_files" else into.files_module
            case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
                into.values[name] = _literal(value)
                into.files_module = module if name == "reads_files" else into.files_module
                if "ClassVar" not in _source(statement.annotation):
                    into.settings[name] = _description(following) or into.settings.get(name, "")
    if isinstance(inherited, dict) and isinstance(presets := into.values["presets"], dict):
        into.values["presets"] = without_overruled(inherited, presets)


def _extended(inherited: Any, node: ast.expr) -> Any:
    """`{**Parent.name, …}` extends what is inherited, as does `{**Parent.name[key], …}` in it."""
    match node:
        case ast.Dict(keys=[None, *keys], values=[_, *values]) if isinstance(inherited, dict):
            names = [key and _literal(key) for key in keys]
            added = {n: _extended(inherited.get(n), v) for n, v in zip(names, values, strict=True)}
            if None not in added and not any(isinstance(v, Computed) for v in added.values()):
                return inherited | added
    return _literal(node)


_source = functools.cache(ast.unparse)


def _description(node: ast.stmt | None) -> str:
    match node:
        case ast.Expr(value=ast.Constant(value=str(text))):
            return first_paragraph(text)
    return ""


@functools.cache  # Trees are shared, and every subclass meets its parents' nodes again.
def _literal(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return Computed(ast.unparse(node))


def of_class(cls: type, described: Mapping[str, str] = {}) -> Declared:
    """What a loaded class declares. Only its source tells how settings are `described`."""
    settings = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    values = {key: getattr(cls, key) for key in dir(cls) if not key.startswith("_")}
    return Declared(
        first_paragraph(cls.__doc__),
        {key: value for key, value in values.items() if not callable(value)},
        {setting.name: described.get(setting.name, "") for setting in settings},
        next((base.__module__ for base in cls.__mro__ if "reads_files" in vars(base)), ""),
    )
