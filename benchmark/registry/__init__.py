"""Finding models, and reading their declarations, settings and code."""

from benchmark.registry.catalogue import FAMILIES, AnyModel, Catalogue, family_rank
from benchmark.registry.declarations import check_name
from benchmark.registry.listing import ENTRY_POINTS, Listing, installed_packages
from benchmark.registry.plugins import Plugin, register
from benchmark.registry.questions import register_metric, register_task

__all__ = [
    "ENTRY_POINTS",
    "FAMILIES",
    "AnyModel",
    "Catalogue",
    "Listing",
    "Plugin",
    "check_name",
    "family_rank",
    "installed_packages",
    "register",
    "register_metric",
    "register_task",
]
