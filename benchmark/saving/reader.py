"""Putting a model together again, from nothing but the code that a file may name."""

import json
import types
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmark.contract import Array
from benchmark.saving import allowed, blanks, kinds
from benchmark.saving.own_code import OwnCode
from benchmark.saving.state import STATE, LeftOut, Unavailable


def restore(cls: type, arrays: Mapping[str, Array]) -> Any:
    """The model that a `Writer` took apart, as an instance of `cls`."""
    reader = _Reader(cls, arrays)
    with warnings.catch_warnings():  # scikit-learn warns of any upgrade; the self-check judges it.
        warnings.simplefilter("ignore")
        model = reader.value(["at", 0])
    if type(model) is not cls:
        raise ValueError("it holds no model")
    return model


class _Reader:
    def __init__(self, cls: type, arrays: Mapping[str, Array]) -> None:
        self._cls, self._own, self._arrays = cls, OwnCode(cls), arrays
        self._table = json.loads(arrays[STATE].tobytes())
        self._made: dict[int, Any] = {}

    def value(self, node: Any) -> Any:
        match node:
            case None | bool() | int() | float() | str():
                return node
            case ["float", str(text)]:
                return float(text)
            case ["tuple", *items]:
                return tuple(map(self.value, items))
            case ["scalar", str(dtype), item]:
                return np.dtype(dtype).type(self.value(item))
            case ["at", int(place)]:
                if place not in self._made:
                    self._made[place] = self._entry(place)
                return self._made[place]
        raise ValueError("it holds a value of no known kind")

    def _entry(self, place: int) -> Any:
        # A container is listed as made before it is filled, since its contents may refer to it.
        made: Any
        match self._table[place]:
            case ["list", *items]:
                made = self._made[place] = []
                made.extend(map(self.value, items))
                return made
            case ["dict", *pairs]:
                made = self._made[place] = {}
                made.update((self.value(key), self.value(held)) for key, held in pairs)
                return made
            case ["object", name, state]:
                made = self._made[place] = blanks.instance(self._code(name))
                _set_state(made, self.value(state))
                return made
            case ["array", str(name), axes]:
                return self._arrays[name].copy().transpose(np.argsort(axes))
            case ["items", str(dtype), shape, *items]:
                return np.fromiter(map(self.value, items), dtype, len(items)).reshape(shape)
            case ["records", *fields]:
                columns = {name: self.value(column) for name, column in fields}
                axes = min(column.ndim for column in columns.values())
                layout = [(name, one.dtype, one.shape[axes:]) for name, one in columns.items()]
                return np.asarray(np.rec.fromarrays(list(columns.values()), layout))
            case ["complex", real, imaginary]:
                return self.value(real) + 1j * self.value(imaginary)
            case ["dtype", str(dtype)]:
                return np.dtype(dtype)
            case ["kind", str(tag), parts]:
                return kinds.put_together(tag, self.value(parts))
            case ["code", name]:
                return self._code(name)
            case ["member", name, str(member)]:
                return self._code(name).__members__[member]
            case ["named-tuple", name, *items]:
                return tuple.__new__(self._code(name), map(self.value, items))
            case ["method", function, owner]:
                return types.MethodType(self.value(function), self.value(owner))
            case ["inner-function", str(home), str(name), int(number), *held]:
                return self._inner_function(home, name, number, *map(self.value, held))
            case ["left-out", str(what)]:
                return LeftOut(what)
        raise ValueError("it holds a value of no known kind")

    def _code(self, name: list[str]) -> Any:
        match name:
            case ["model"]:
                return self._cls
            case ["own", str(home), str(qualified)]:
                if (found := self._own.find(home, qualified)) is None:
                    raise Unavailable(f"{qualified!r}, which the model's own code does not define")
                return found
            case ["allowed", str(home), str(qualified)]:
                try:
                    found = allowed.find(home, qualified)
                except ImportError:
                    found = None
                if found is None:
                    full = f"{home}.{qualified}"
                    raise Unavailable(f"{full!r}, which is missing here or not allowed in a file")
                return found
        raise ValueError("it names code of no known kind")

    def _inner_function(self, home: str, name: str, number: int, *held: Any) -> Any:
        alike, namespace = self._own.inner_functions(home, name)
        if not 0 <= number < len(alike):
            raise Unavailable(f"{name!r}, which the model's own code does not define")
        cells, defaults, named_defaults = held
        closure = tuple(map(types.CellType, cells))
        function = types.FunctionType(alike[number], namespace, None, defaults, closure)
        function.__kwdefaults__ = named_defaults
        return function


def _set_state(made: Any, state: Any) -> None:
    """As `copy` does, on top of what the installed library gives a new instance."""
    parts = state if type(state) is tuple else (state,)
    for key in (key for part in parts if isinstance(part, dict) for key in part):
        if isinstance(key, str) and key.startswith("__") and key != "__orig_class__":
            raise ValueError(f"it sets {key}")
    if blank := blanks.attributes(type(made)):
        vars(made).update(blank)
        if isinstance(state, dict):
            state = blank | {k: v for k, v in state.items() if not blanks.is_rebuilt(k, blank)}
        elif not hasattr(type(made), "__setstate__") or "inspector" in blank:
            raise ValueError("a layer's state is not a mapping")
    if state is not None and hasattr(type(made), "__setstate__"):
        type(made).__setstate__(made, state)
        return
    attributes, slots = state if type(state) is tuple else (state, {})
    if attributes:
        vars(made).update(attributes)
    for key, held in slots.items():
        object.__setattr__(made, key, held)
