"""What a model's class declares: its form, what it inherits, and reading it without an import."""

import ast
import dataclasses
import functools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from benchmark.contract import Adapter, Model, Selection
from benchmark.errors import BUILT_IN, InputError
from benchmark.registry import source

Presets = Mapping[str, Mapping[str, Any]]
_OF_ONE_MODEL = ("citation", "tuning_trials", "deterministic", "ablation_of", "exemptions")
"""What is true of a model, and need not be of one that changes it."""


def _is(*kinds: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, kinds)


def _several(*kinds: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, tuple | list | set) and all(map(_is(*kinds), value))


def _by_name(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: (
        isinstance(value, Mapping) and all(isinstance(k, str) and test(v) for k, v in value.items())
    )


def _are_options(value: Any) -> bool:
    is_list = hasattr(value, "__len__") and hasattr(value, "__getitem__")
    return is_list and not isinstance(value, str | Mapping) and len(value) > 0


_TEXT, _TRUTH = (_is(str), "text in quotes"), (_is(bool), "True or False")
_FORMS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "family": _TEXT,
    "citation": _TEXT,
    "ablation_of": _TEXT,
    "backbone": _TEXT,
    "deterministic": _TRUTH,
    "allocates_only": _TRUTH,
    "needs_survey": _TRUTH,
    "trained_on": (_several(str), 'a tuple of names, such as ("counties",) with its comma'),
    "default_in": (_several(str), 'a tuple of names, such as ("world",) with its comma'),
    "members": (_several(str), 'a tuple of names, such as ("gravity", "radiation")'),
    "reads_files": (
        lambda value: _is(str, Path)(value) or _several(str, Path)(value),
        'a tuple of names, such as ("weights.npz",)',
    ),
    "row_notes": (
        lambda value: _is(str)(value) or _several(str)(value) or _by_name(_is(Mapping))(value),
        'a tuple of notes, such as ("reduced",)',
    ),
    "tuning_trials": (_by_name(_is(int)), 'a count for each suite, such as {"counties": 10}'),
    "exemptions": (_by_name(_is(str)), 'a reason for each check, such as {"seeded": "why"}'),
    "search_space": (_by_name(_are_options), 'values for each setting, as in {"width": (16, 32)}'),
    "presets": (_by_name(_is(Mapping)), 'settings for each suite, as in {"check": {"steps": 5}}'),
}


def is_built_in(module: str) -> bool:
    return module.partition(".")[0] in ("benchmark", *BUILT_IN)


def check_declarations(cls: type[Model], name: str) -> None:
    base = next(kind for kind in (Adapter, Selection, Model) if issubclass(cls, kind))
    for declared, (test, form) in _FORMS.items():
        if hasattr(base, declared) and not test(value := getattr(cls, declared)):
            raise InputError(f"{name} declares {declared} = {value!r}. Write it as {form}.")


def drop_inherited_claims(cls: type[Model]) -> None:
    """Leave a subclass of a named model only the claims that its own author makes.

    Notes that warn the reader, and `trained_on`, still hold.
    """
    lineage = [base for base in cls.__mro__[1:] if issubclass(base, Model)]
    parent = next((b for b in lineage if vars(b).get("name") or is_built_in(b.__module__)), Model)
    own = {name for base in cls.__mro__[: cls.__mro__.index(parent)] for name in vars(base)}
    cls.default_in = vars(cls).get("default_in", ())
    if issubclass(cls, Adapter):
        inherited = next(vars(base)["presets"] for base in lineage if "presets" in vars(base))
        cls.presets = without_overruled(inherited, cls.presets)
    if is_built_in(cls.__module__):
        return
    for claim in _OF_ONE_MODEL:
        if claim not in own and getattr(cls, claim, None):
            setattr(cls, claim, getattr(Adapter, claim))
    if "row_notes" not in own and "ours" in (notes := cls.row_notes) and not isinstance(notes, str):
        kept = [note for note in notes if note != "ours"]
        cls.row_notes = {n: notes[n] for n in kept} if isinstance(notes, Mapping) else tuple(kept)


def without_overruled(inherited: Presets, presets: Presets) -> Presets:
    """A preset such as `counties/oppsp` amends `counties`. One that is inherited must not undo
    what the subclass has set there."""

    def kept(name: str) -> Mapping[str, Any]:
        suite, values = name.partition("/")[0], presets[name]
        if name == suite or values is not inherited.get(name):
            return values
        before, now = inherited.get(suite, {}), presets.get(suite, {})
        return {key: value for key, value in values.items() if now.get(key) == before.get(key)}

    return {name: kept(name) for name in presets}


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
    into.values.pop("default_in", None)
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


def check_name(name: str, kind: str = "model") -> str:
    """Names stand in comma-separated options, in `model.field=value` and in file names."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_+-]{0,63}", name):
        raise InputError(
            f"{name!r} cannot name a {kind}. Use up to 64 letters, digits, '-', '_' or '+', "
            "starting with a letter or digit."
        )
    return name
