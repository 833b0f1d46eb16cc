"""Fitted models, and the files that hold them. `docs/saved-models.md` describes the format.

What keeps old files working:

- A model is found by its registered name, wherever its module moves.
- A class of its parts may move among its modules. If renamed, import it under its old name too.
- A new setting's default must give the earlier behaviour.
- A changed attribute needs a `__setstate__` that also accepts the earlier state.
- A layer or estimator starts from the installed library's blank state, with the file's values on
  top.

`tests/fixtures/saved-models/` has tiny models of each release. Add an archive with `python -m
tests.benchmark.saving.release VERSION`, and never replace one.
"""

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
