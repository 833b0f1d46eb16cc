"""Fitted models, and the files that hold them. `docs/saved-models.md` describes the format."""

from benchmark.saving.container import check_destination
from benchmark.saving.model import FittedModel, between_zones, load
from benchmark.saving.state import CannotSave
from benchmark.saving.training import Training

__all__ = [
    "CannotSave",
    "FittedModel",
    "Training",
    "between_zones",
    "check_destination",
    "load",
]
