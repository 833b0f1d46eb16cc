"""`check`: run the conformance checks on models."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from benchmark.api import arguments
from benchmark.api.arguments import ByModel, Models, Names, several
from benchmark.conformance import CHECKS, Verdict, check_model
from benchmark.options import (
    Device,
    Option,
    Plugins,
)
from benchmark.registry import Catalogue
from benchmark.runs import machine
from benchmark.runs.plan import adapter_of, describe


class Checked(dict[str, Iterator[Verdict]]):
    """By model, its verdicts as they come."""

    def lines(self) -> Iterator[tuple[bool, str]]:
        width = max(map(len, CHECKS))
        for model, verdicts in self.items():
            yield True, model
            first_with: dict[str, str] = {}
            failures = 0
            for name, status, detail, fix in verdicts:
                if failed := status == "failed":
                    failures += 1
                    first = first_with.setdefault(detail, name)
                    detail = f"{detail}\n    Fix: {fix}" if first == name else f"as for {first}"
                outcome = ": ".join(filter(None, [status.upper() if failed else status, detail]))
                yield not failed, f"  {name:<{width}}  {outcome}"
            verdict = f"fails {failures} of the checks" if failures else "conforms"
            yield True, f"{model} {verdict}."


def check(
    targets: Annotated[Models, Option("MODEL|FILE.py", positional=True, repeats=True)],
    only: Annotated[Names, Option(help=f"Some of: {', '.join(CHECKS)}")] = None,
    *,
    settings: ByModel = None,
    plugins: Plugins = (),
    device: Device = "cpu",
) -> Checked:
    """Run the conformance checks on models.

    Args:
        targets: A model, or a file for all of its models
    """
    machine.check_device(device)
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
    verdicts = {
        name: check_model(
            adapter_of(catalogue.find(name)),
            arguments.names(only),
            order.settings.get(name),
            device,
        )
        for row in rows
        for name in describe(row).members or [row.name]
    }
    return Checked(verdicts)
