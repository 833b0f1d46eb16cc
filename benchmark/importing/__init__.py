"""Reading the user's own zones, flows and distances into a prepared data set."""

from benchmark.importing.assemble import import_data

__all__ = ["import_data"]
