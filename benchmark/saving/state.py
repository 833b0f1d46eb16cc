"""A model's attributes as arrays and JSON, which names code but never holds any.

A value is a JSON scalar, or a list that starts with a tag. Whatever can be shared, or can refer to
itself, stands once in a table and is referred to by its position.
"""

import enum
import json
import math
import types
import warnings
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.saving import allowed, kinds
from benchmark.saving.identity import LOCAL, OwnCode

STATE = "state"


class CannotSave(InputError):
    """The model needs something that no file can hold without a pickle."""


class Needed(Exception):
    """A value that was left out of the file has been used."""

    def __str__(self) -> str:
        return f"it needs {self.args[0]}, which a file without pickles cannot hold"


class Unavailable(Exception):
    """A file names code that is missing here, or that no file may name."""


class LeftOut:
    """Stands for a value that was not saved, and objects to any use of it."""

    def __init__(self, what: str) -> None:
        self._what = what

    def _object(self, *_: Any, **__: Any) -> NoReturn:
        raise Needed(self._what)

    __call__ = __bool__ = __iter__ = __len__ = __getitem__ = __float__ = __fspath__ = _object
    __eq__ = __str__ = __array__ = _object
    __hash__ = object.__hash__

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self._object()


class Writer:
    """Takes a model apart. `left_out` then describes what had to go."""

    def __init__(self, model: Any) -> None:
        self.left_out: list[str] = []
        self.local_classes: set[str] = set()
        self._model, self._own, self._kinds = model, OwnCode(type(model)), kinds.kinds_in_use()
        self._arrays: dict[str, Array] = {}
        self._table: list[Any] = []
        # Holding each value keeps its id from being reused.
        self._places: dict[int, tuple[int, Any]] = {}
        self._names: dict[int, list[str] | None] = {}

    def arrays(self) -> dict[str, Array]:
        self._value(self._model, "model")
        text = json.dumps(self._table, separators=(",", ":"), allow_nan=False)
        return self._arrays | {STATE: np.frombuffer(text.encode(), np.uint8)}

    def _value(self, value: Any, where: str) -> Any:
        cls = type(value)
        if cls is str and value == self._model.device:
            return "cpu"
        if value is None or cls in (bool, int, str):
            return value
        if cls is float:
            return value if math.isfinite(value) else ["float", repr(value)]
        if cls is tuple:
            return ["tuple", *self._items(value, where)]
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            return ["scalar", value.dtype.str, self._value(value.item(), where)]
        if id(value) not in self._places:
            place = len(self._table)
            self._places[id(value)] = place, value
            self._table.append(None)
            self._table[place] = self._entry(value, where) or self._leave_out(value, where)
        return ["at", self._places[id(value)][0]]

    def _items(self, values: Any, where: str) -> list[Any]:
        return [self._value(item, f"{where}[{at}]") for at, item in enumerate(values)]

    def _entry(self, value: Any, where: str) -> list[Any] | None:
        cls = type(value)
        if cls is list:
            return ["list", *self._items(value, where)]
        if cls is dict:
            pairs = value.items()
            return ["dict", *([self._value(x, f"{where}.{k}") for x in (k, v)] for k, v in pairs)]
        if cls in (np.ndarray, np.memmap):
            return self._array(value, where)
        if isinstance(value, np.dtype):
            return ["dtype", value.str] if value.kind in "biufc" else None
        if tag := self._kinds.get(cls):
            return ["kind", tag, self._value(kinds.KINDS[tag].apart(value), where)]
        if cls is types.MethodType and self._own.has(value.__func__):
            return ["method", *self._items([value.__func__, value.__self__], where)]
        if cls is types.FunctionType and LOCAL in value.__code__.co_qualname:
            return self._inner_function(value, where)
        if (callable(value) or cls.__name__ == "dtype") and (name := self._name(value)):
            return ["code", name]
        if not (name := ["model"] if value is self._model else self._name(cls)):
            return None
        if isinstance(value, enum.Enum):
            return ["member", name, value.name]
        if isinstance(value, tuple):
            return ["named-tuple", name, *self._items(value, where)]
        return self._object(value, name, where)

    def _name(self, value: Any) -> list[str] | None:
        if id(value) not in self._names:
            self._places.setdefault(-id(value), (-1, value))
            name = None
            if value is type(self._model):
                name = ["model"]
            elif found := self._own.name_of(value):
                name = ["own", *found]
                self.local_classes |= {found[1]} if LOCAL in found[1] else set()
            elif found := allowed.name_of(value):
                name = ["allowed", *found]
            self._names[id(value)] = name
        return self._names[id(value)]

    def _array(self, array: Array, where: str) -> list[Any] | None:
        if array.dtype.names:
            fields = [[name, self._value(array[name], where)] for name in array.dtype.names]
            return ["records", *fields]
        if array.dtype.kind in "OU":
            items = self._items(array.ravel().tolist(), where)
            return ["items", array.dtype.str, list(array.shape), *items]
        if array.dtype.kind == "c":
            return ["complex", *self._items([array.real, array.imag], where)]
        if array.dtype.kind not in "biuf" or array.itemsize > 8:
            return None
        # The order in memory decides the order of a sum, and so the last digits of a prediction.
        axes = sorted(range(array.ndim), key=lambda axis: -abs(array.strides[axis]))
        name = str(len(self._arrays))
        self._arrays[name] = np.array(
            array.transpose(axes), array.dtype.newbyteorder("="), order="C"
        )
        return ["array", name, axes]

    def _inner_function(self, function: types.FunctionType, where: str) -> list[Any] | None:
        name = function.__code__.co_qualname
        home = "" if function.__module__ == type(self._model).__module__ else function.__module__
        alike, _ = self._own.inner_functions(home, name)
        if function.__code__ not in alike:
            return None
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        held = self._items([cells, function.__defaults__, function.__kwdefaults__], where)
        return ["inner-function", home, name, alike.index(function.__code__), *held]

    def _object(self, value: Any, name: list[str], where: str) -> list[Any] | None:
        try:
            allowed.blank_instance(type(value))
        except TypeError:  # Part of its state is not in attributes, as with a subclass of dict.
            return None
        state = value.__getstate__()
        if isinstance(state, dict) and (blank := allowed.usual_attributes(type(value))):
            state = {
                key: held
                for key, held in state.items()
                if not allowed.is_rebuilt(key, blank) and not _both_empty(held, blank.get(key))
            }
        return ["object", name, self._value(state, where)]

    def _leave_out(self, value: Any, where: str) -> list[Any]:
        if isinstance(value, LeftOut):
            return ["left-out", value._what]
        named = value if callable(value) and hasattr(value, "__qualname__") else type(value)
        package = str(getattr(named, "__module__", "")).partition(".")[0]
        source = f"{package}." if package.isidentifier() and not package.startswith("_") else ""
        what = f"{where.replace('._modules', '')} ({source}{named.__qualname__})"
        if not kinds.only_trains(value):
            self.left_out.append(what)
        return ["left-out", what]


def _both_empty(value: Any, blank: Any) -> bool:
    return isinstance(value, dict | set) and isinstance(blank, dict | set) and not (value or blank)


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
                made = self._made[place] = allowed.blank_instance(self._code(name))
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
    if blank := allowed.usual_attributes(type(made)):
        vars(made).update(blank)
        if isinstance(state, dict):
            state = blank | {k: v for k, v in state.items() if not allowed.is_rebuilt(k, blank)}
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
