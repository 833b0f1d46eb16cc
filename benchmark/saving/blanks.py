"""New objects, before a file's attributes are put on them."""

import functools
import inspect
import sys
import types
from typing import Any


def instance(cls: type) -> Any:
    """An instance without attributes. None of the class's own code runs."""
    return cls() if cls is types.SimpleNamespace else object.__new__(cls)


def _base(cls: type, module: str, name: str) -> Any:
    base = getattr(sys.modules.get(module), name, None)
    return base if base and issubclass(cls, base) else None


def attributes(cls: type) -> dict[str, Any]:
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
