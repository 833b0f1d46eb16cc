"""A benchmark of origin-destination flow models."""

from benchmark.contract import Adapter, Environment, NotApplicable, Observation, Selection
from benchmark.errors import InputError
from benchmark.registry import register

__all__ = [
    "Adapter",
    "Environment",
    "InputError",
    "NotApplicable",
    "Observation",
    "Selection",
    "register",
]
