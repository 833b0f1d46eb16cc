"""Values of libraries that are taken apart into simpler ones, and put together by our own code.

Saved files rely on each kind's name and parts: add kinds, but never change one.
"""

import collections
import dataclasses
import functools
import importlib
import random
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmark.contract import Array, Environment, Observation


class Kind(NamedTuple):
    module: str
    """Imported only when a file holds such a value."""
    classes: str
    apart: Callable[[Any], Any]
    together: Callable[[Any, Any], Any]
    """From the module and the parts."""


def _tensor_apart(tensor: Any) -> dict[str, Any]:
    plain, bits = tensor.detach().cpu(), "bfloat16" in str(tensor.dtype)
    values = plain.to_dense().float() if bits else plain.to_dense()
    parts = {"values": values.numpy(force=True), "dtype": tensor.dtype, "sparse": plain.is_sparse}
    if isinstance(tensor, sys.modules["torch"].nn.Parameter):
        return parts | {"trained": tensor.requires_grad}
    return parts


def _tensor(torch: Any, parts: dict[str, Any]) -> Any:
    tensor = torch.from_numpy(parts["values"]).to(parts["dtype"], copy=True)
    tensor = tensor.to_sparse() if parts["sparse"] else tensor
    return torch.nn.Parameter(tensor, parts["trained"]) if "trained" in parts else tensor


def _booster(xgboost: Any, raw: Array) -> Any:
    booster = xgboost.Booster({"nthread": 1})
    booster.load_model(bytearray(raw))
    return booster


def _tree_apart(tree: Any) -> dict[str, Any]:
    _, sizes, state = tree.__reduce__()
    return {"sizes": sizes, **state}


def _tree(trees: Any, parts: dict[str, Any]) -> Any:
    # Field by field, since scikit-learn adds one to its nodes now and then.
    nodes = np.zeros(len(parts["nodes"]), trees.NODE_DTYPE)
    for field in set(parts["nodes"].dtype.names) & set(trees.NODE_DTYPE.names):
        nodes[field] = parts["nodes"][field]
    # It adds arguments too, so those that the file lacks come from a tree that is grown here.
    grower = importlib.import_module("sklearn.tree").DecisionTreeRegressor()
    usual = grower.fit(np.zeros((1, parts["sizes"][0])), [0]).tree_.__reduce__()[1]
    tree = trees.Tree(*parts["sizes"][: len(usual)], *usual[len(parts["sizes"]) :])
    tree.__setstate__(parts | {"nodes": nodes})
    return tree


def _generator(module: Any, state: dict[str, Any]) -> Any:
    known = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
    bits = {name: getattr(module, name) for name in known}[state["bit_generator"]]()
    bits.state = state
    return module.Generator(bits)


def _with_state(generator: Any, state: Any) -> Any:
    (generator.setstate if isinstance(generator, random.Random) else generator.set_state)(state)
    return generator


def _labels(index: Any) -> tuple[list[Any], list[Any]]:
    return index.tolist(), list(index.names)


def _index(pandas: Any, labels: list[Any], names: list[Any]) -> Any:
    return pandas.Index(labels).set_names(names)


def _frame_apart(frame: Any) -> tuple[Any, ...]:
    columns = [frame.iloc[:, at].to_numpy() for at in range(frame.shape[1])]
    return columns, _labels(frame.index), _labels(frame.columns)


def _frame(pandas: Any, parts: tuple[Any, ...]) -> Any:
    frame = pandas.DataFrame(dict(enumerate(parts[0])), _index(pandas, *parts[1]))
    return frame.set_axis(_index(pandas, *parts[2]), axis=1)


def _sparse_apart(matrix: Any) -> tuple[Any, ...]:
    listed = matrix.tocoo()
    return type(matrix).__name__, listed.data, listed.row, listed.col, matrix.shape


def _sparse(sparse: Any, parts: tuple[Any, ...]) -> Any:
    name, values, rows, columns, shape = parts
    cls = {known: getattr(sparse, known) for known in _SPARSE.split()}[name]
    return cls((values, (rows, columns)), shape)


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


_SPARSE = "coo_array coo_matrix csc_array csc_matrix csr_array csr_matrix"
KINDS = {
    "set": Kind("builtins", "set", lambda v: sorted(v, key=repr), lambda _, p: set(p)),
    "frozenset": Kind(
        "builtins", "frozenset", lambda v: sorted(v, key=repr), lambda _, p: frozenset(p)
    ),
    "bytes": Kind("builtins", "bytes", lambda v: np.frombuffer(v, "u1"), lambda _, p: p.tobytes()),
    "complex": Kind("builtins", "complex", lambda v: (v.real, v.imag), lambda _, p: complex(*p)),
    "range": Kind("builtins", "range", lambda v: (v.start, v.stop, v.step), lambda _, p: range(*p)),
    "slice": Kind("builtins", "slice", lambda v: (v.start, v.stop, v.step), lambda _, p: slice(*p)),
    "ordered": Kind("collections", "OrderedDict", dict, lambda _, p: collections.OrderedDict(p)),
    "counter": Kind("collections", "Counter", dict, lambda _, p: collections.Counter(p)),
    "defaultdict": Kind(
        "collections",
        "defaultdict",
        lambda v: (v.default_factory, dict(v)),
        lambda _, p: collections.defaultdict(*p),
    ),
    "deque": Kind(
        "collections", "deque", lambda v: (list(v), v.maxlen), lambda _, p: collections.deque(*p)
    ),
    "partial": Kind(
        "functools",
        "partial",
        lambda v: (v.func, v.args, v.keywords),
        lambda _, p: functools.partial(p[0], *p[1], **p[2]),
    ),
    "logger": Kind("logging", "Logger", lambda v: v.name, lambda m, p: m.getLogger(p)),
    "random": Kind(
        "random", "Random", random.Random.getstate, lambda m, p: _with_state(m.Random(), p)
    ),
    "generator": Kind("numpy.random", "Generator", lambda v: v.bit_generator.state, _generator),
    "random-state": Kind(
        "numpy.random",
        "RandomState",
        lambda v: v.get_state(),
        lambda m, p: _with_state(m.RandomState(), p),
    ),
    "environment": Kind(
        "benchmark.contract", "Environment", _fields, lambda _, p: Environment(**p)
    ),
    "observation": Kind(
        "benchmark.contract", "Observation", _fields, lambda _, p: Observation(**p)
    ),
    "series": Kind(
        "pandas",
        "Series",
        lambda v: (v.to_numpy(), _labels(v.index), v.name),
        lambda m, p: m.Series(p[0], _index(m, *p[1]), name=p[2]),
    ),
    "frame": Kind("pandas", "DataFrame", _frame_apart, _frame),
    "sparse": Kind("scipy.sparse", _SPARSE, _sparse_apart, _sparse),
    "tensor": Kind("torch", "Tensor", _tensor_apart, _tensor),
    "parameter": Kind("torch", "nn.Parameter", _tensor_apart, _tensor),
    "size": Kind("torch", "Size", tuple, lambda m, p: m.Size(p)),
    "device": Kind("torch", "device", lambda _: None, lambda m, _: m.device("cpu")),
    "torch-generator": Kind(
        "torch", "Generator", lambda v: v.get_state(), lambda m, p: _with_state(m.Generator(), p)
    ),
    "booster": Kind(
        "xgboost", "Booster", lambda v: np.frombuffer(v.save_raw("ubj"), "u1"), _booster
    ),
    "tree": Kind("sklearn.tree._tree", "Tree", _tree_apart, _tree),
}


def kinds_in_use() -> dict[type, str]:
    """Each kind's name by its classes, for the libraries that are imported."""
    return {
        functools.reduce(getattr, name.split("."), sys.modules[kind.module]): tag  # type: ignore[misc]
        for tag, kind in KINDS.items()
        if kind.module in sys.modules
        for name in kind.classes.split()
    }


def put_together(tag: str, parts: Any) -> Any:
    return KINDS[tag].together(importlib.import_module(KINDS[tag].module), parts)


def only_trains(value: Any) -> bool:
    """Whether nobody would miss the value in a fitted model."""
    packages = ("torch.optim.", "sklearn._loss._loss", "_loss")
    return any(cls.__module__.startswith(packages) for cls in type(value).__mro__)
