"""`check`: run the conformance checks on models."""

from collections.abc import Iterator
from pathlib import Path

from benchmark.api import arguments
from benchmark.api.arguments import ByModel, Models, Names, Paths, several
from benchmark.conformance import Verdict, check_model
from benchmark.registry import Catalogue
from benchmark.runs import devices
from benchmark.runs.plan import adapter_of, describe


def check(
    targets: Models,
    only: Names = None,
    *,
    settings: ByModel = None,
    plugins: Paths = (),
    device: str = "cpu",
) -> dict[str, Iterator[Verdict]]:
    """By model, its verdicts as they come. A target is a model, or a file for all of its models."""
    devices.check(device)
    # No model's name has a dot or a slash.
    files = [t for t in several(targets) if isinstance(t, str | Path) and set(str(t)) & set("./\\")]
    catalogue = Catalogue([*several(plugins), *files])
    models = []
    for target in several(targets):
        if target in files:
            path = str(Path(target).resolve())
            models += [name for name, listing in catalogue.items() if listing.origin == path]
        else:
            models.append(target)
    order = arguments.order_of(catalogue, models, settings)
    for name in order.settings:
        catalogue.find(name)
    rows = [catalogue[row] for own in order.rows.values() for row in own]
    return {
        name: check_model(
            adapter_of(catalogue.find(name)),
            arguments.names(only),
            order.settings.get(name),
            device,
        )
        for row in rows
        for name in describe(row).members or [row.name]
    }
