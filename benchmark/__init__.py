"""A benchmark of origin-destination flow models. `docs/python.md` describes these names."""

import importlib
from typing import TYPE_CHECKING, Any

from benchmark.contract import Adapter, Environment, NotApplicable, Observation, Selection
from benchmark.errors import InputError
from benchmark.registry import register, register_metric, register_task

if TYPE_CHECKING:
    from benchmark.api.data import import_data
    from benchmark.api.folders import carry_over
    from benchmark.api.models import evaluate, fit, load_model, load_task
    from benchmark.api.predicting import predict
    from benchmark.api.results import figure, load_results
    from benchmark.api.running import run
    from benchmark.api.studies import calibrate, compare_flows, scenario
    from benchmark.api.tuning import tune

# Each is imported when first used, so that a model's `from benchmark import Adapter` stays quick.
_VERBS = {
    "calibrate": "api.studies",
    "compare_flows": "api.studies",
    "scenario": "api.studies",
    "figure": "api.results",
    "carry_over": "api.folders",
    "evaluate": "api.models",
    "fit": "api.models",
    "import_data": "api.data",
    "load_model": "api.models",
    "load_results": "api.results",
    "load_task": "api.models",
    "predict": "api.predicting",
    "run": "api.running",
    "tune": "api.tuning",
}

__all__ = [
    "Adapter",
    "Environment",
    "InputError",
    "NotApplicable",
    "Observation",
    "Selection",
    "calibrate",
    "carry_over",
    "compare_flows",
    "evaluate",
    "figure",
    "fit",
    "import_data",
    "load_model",
    "load_results",
    "load_task",
    "predict",
    "register",
    "register_metric",
    "register_task",
    "run",
    "scenario",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name not in _VERBS:
        raise AttributeError(f"module 'benchmark' has no attribute {name!r}")
    return getattr(importlib.import_module(f"benchmark.{_VERBS[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_VERBS})
