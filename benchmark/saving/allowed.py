"""The classes and functions of libraries, and of this project, that a file may name.

A file can only choose among what is listed here, so nothing that reads, writes or runs anything
belongs on these lists. Saved files rely on every entry: add, but never remove.
"""

import functools
import importlib
import inspect
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmark.errors import BUILT_IN
from benchmark.registry import installed_packages

_TOOLKIT = ("benchmark.neural", "benchmark.features", "benchmark.context", "benchmark.spatial")
_TORCH_VALUES = """abs cos erf exp expm1 log log1p logsumexp max mean min relu sigmoid sin softmax
    sqrt square sum tanh bool uint8 int8 int16 int32 int64 float16 bfloat16 float32 float64"""
_NUMPY_VALUES = "max mean median min sum float16 float32 float64 int32 int64"
_ESTIMATORS = """cluster decomposition dummy ensemble linear_model neighbors neural_network pipeline
    preprocessing svm tree"""
Test = Callable[[str, Any], bool]


def _named(names: str) -> Test:
    return lambda name, _: name in names.split()


def _derived(base: str, *within: str) -> Test:
    """Subclasses of the class called `base`, which are defined in one of these packages."""
    return lambda _, value: (
        isinstance(value, type)
        and any(parent.__name__ == base for parent in value.__mro__)
        and value.__module__.startswith(within)
    )


def _is_layer_function(name: str, value: Any) -> bool:
    if name.startswith("_") or "torch_function" in name:
        return False
    return inspect.isroutine(value) and value.__module__ in (
        "torch",
        "torch._C._nn",
        "torch.nn.functional",
    )


# By the public module that offers them, which outlasts a library's inner layout.
LIBRARIES: dict[str, Test] = {
    "builtins": _named("bool dict float int list set str tuple abs max min sum"),
    "math": lambda name, value: inspect.isbuiltin(value) and not name.startswith("_"),
    "types": _named("SimpleNamespace"),
    "numpy": lambda name, value: isinstance(value, np.ufunc) or name in _NUMPY_VALUES.split(),
    "scipy.special": lambda _, value: isinstance(value, np.ufunc),
    "torch": _named(_TORCH_VALUES),
    "torch.nn": _derived("Module", "torch.nn.modules."),
    "torch.nn.functional": _is_layer_function,
    "torch.nn.modules.linear": _named("NonDynamicallyQuantizableLinear"),
    "torch.nn.utils.spectral_norm": _named("SpectralNorm"),
    "torch.nn.utils.weight_norm": _named("WeightNorm"),
    "torch_geometric.nn": _derived(
        "Module", *(f"torch_geometric.nn.{part}." for part in ("aggr", "conv", "dense", "norm"))
    ),
    "xgboost": _named("XGBRegressor XGBRFRegressor"),
    **{f"sklearn.{part}": _derived("BaseEstimator", "sklearn.") for part in _ESTIMATORS.split()},
    # What scikit-learn's boosted trees are made of.
    "sklearn._loss.link": _named("IdentityLink Interval LogLink"),
    "sklearn._loss.loss": _derived("BaseLoss", "sklearn."),
    "sklearn.ensemble._hist_gradient_boosting.binning": _named("_BinMapper"),
    "sklearn.ensemble._hist_gradient_boosting.predictor": _named("TreePredictor"),
}


def name_of(value: Any) -> tuple[str, str] | None:
    """The module and the name under which `find` gives this value, if it does."""
    offers = [
        (home, name)
        for home in LIBRARIES
        for name, held in getattr(sys.modules.get(home), "__dict__", {}).items()
        if held is value and LIBRARIES[home](name, value)
    ]
    if offers:  # A module that merely uses the value may stop offering it.
        return max(offers, key=lambda at: at[1] in vars(sys.modules[at[0]]).get("__all__", ()))
    if _is_ours(value) and find(value.__module__, value.__qualname__) is value:
        return value.__module__, value.__qualname__
    return None


def find(home: str, name: str) -> Any:
    """What a file names, or None if that is missing or not allowed."""
    if not (home in LIBRARIES or _in_toolkit(home) or _in_models(home)):
        return None
    value: Any = importlib.import_module(home)
    for part in name.split("."):
        value = getattr(value, "__dict__", {}).get(part)
    if home in LIBRARIES:
        return value if "." not in name and LIBRARIES[home](name, value) else None
    return value if _is_ours(value) else None


def _in_toolkit(module: str) -> bool:
    return f"{module}.".startswith(tuple(f"{package}." for package in _TOOLKIT))


def _in_models(module: str) -> bool:
    top = module.partition(".")[0]
    return top in BUILT_IN and top in installed_packages() and "__" not in module


def _is_ours(value: Any) -> bool:
    """A class of the toolkit or of a built-in model, or one of the toolkit's formulas."""
    if isinstance(value, type):
        return _in_toolkit(value.__module__) or _in_models(value.__module__)
    return inspect.isfunction(value) and _in_toolkit(value.__module__)


def blank_instance(cls: type) -> Any:
    """An instance without attributes. None of the class's own code runs."""
    return cls() if cls is types.SimpleNamespace else object.__new__(cls)


def _base(cls: type, module: str, name: str) -> Any:
    base = getattr(sys.modules.get(module), name, None)
    return base if base and issubclass(cls, base) else None


def usual_attributes(cls: type) -> dict[str, Any]:
    """The attributes that the installed library gives every new layer or estimator of a class.

    A file holds only what differs from these, and so outlasts changes to the library's internals.
    """
    graph_layer = _base(cls, "torch_geometric.nn", "MessagePassing")
    if base := graph_layer or _base(cls, "torch.nn", "Module"):
        blank: Any = object.__new__(cls)
        base.__init__(blank)
        return dict(vars(blank))
    if _base(cls, "sklearn.base", "BaseEstimator"):
        options = inspect.signature(cls).parameters.values()
        defaults = {o.name: o.default for o in options if o.default is not o.empty}
        return (
            _unused_by_trees() | defaults
            if _base(cls, "sklearn.tree", "BaseDecisionTree")
            else defaults
        )
    return {}


@functools.cache
def _unused_by_trees() -> dict[str, None]:
    """A later scikit-learn's trees have attributes for new abilities, which are None if unused."""
    tree = sys.modules["sklearn.tree"].DecisionTreeRegressor().fit([[0]], [0])
    return {name: None for name, value in vars(tree).items() if value is None}


def is_rebuilt(attribute: str, blank: dict[str, Any]) -> bool:
    """Whether the attribute is always the installed library's, whatever a file says."""
    # A graph layer writes code from its inspector. Of the hooks, only `forward` reaches a result.
    idle_hook = attribute.endswith("_hooks") and "forward" not in attribute
    return attribute in blank and (
        attribute == "inspector" or idle_hook or "user_args" in attribute
    )
