"""What a model's class may declare, and which of its parents' declarations hold for it."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from benchmark.contract import Adapter, Model, Selection
from benchmark.errors import BUILT_IN, InputError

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
    "trained_on": (_several(str), 'a tuple of names, such as ("counties",) with its comma'),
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
