"""`data fetch` and `data import`: preparing public data, and the user's own."""

from pathlib import Path
from typing import Annotated, Any, Literal

from benchmark.errors import unknown
from benchmark.files import data_home
from benchmark.importing import prepare
from benchmark.importing.formats import Source
from benchmark.importing.reading import Reading
from benchmark.importing.territory import Distances, ZoneFiles
from benchmark.options import Option, Overwrite
from benchmark.suites import counties_data, prepared, world_data


def fetch(
    name: Annotated[Literal["counties", "world"], Option("NAME", positional=True)] = "counties",
    source: Annotated[str | Path | None, Option("ZIP|DIR|URL", flag="--from")] = None,
    *,
    overwrite: Overwrite = False,
) -> str:
    """Download, verify and prepare a public data set.

    Args:
        name: The data set
        source: A copy of its files. For world, a URL may also be a mirror's root

    Examples:
        data fetch                           the US counties
        data fetch world                     the seven sets of the world suite
        data fetch world --from world.zip    from a copy, on a machine that is offline
    """
    modules = {module.NAME: module for module in (counties_data, world_data)}
    if name not in modules:
        raise unknown("data set", name, modules)
    modules[name].fetch(source, overwrite=overwrite)
    return f"{name}: {prepared.describe(name)}, in {data_home() / name}"


def import_data(
    name: Annotated[str, Option("NAME", positional=True)],
    zones: ZoneFiles,
    flows: Annotated[Source, Option("FILE")],
    distances: Distances = None,
    *,
    diagonal: bool = True,
    keep_leakage: bool = False,
    overwrite: Overwrite = False,
    **options: Annotated[Any, Reading],
) -> str:
    """Check and prepare your own zones and flows.

    Data frames serve as well as files. The result is an account of what was read. Bad input raises
    `InputError` and stores nothing. `options` are those of the command, such as `columns`.

    Args:
        name: What to call the data set in other commands
        flows: A table of pairs or of trips, or a matrix
        diagonal: Leave out trips within a zone (in Python, False)
        keep_leakage: Keep columns that equal the flows' totals

    Examples:
        data import town --zones zones.csv --flows flows.csv
        data import bikes --zones stations.csv --flows rides.csv --add-up
        data import state --zones tracts.shp --flows blocks.csv.gz --add-up --id-length 11
    """
    choices = {"diagonal": diagonal, "keep_leakage": keep_leakage, "overwrite": overwrite}
    account = prepare(name, zones, flows, distances, Reading(**options), **choices)
    return f"{account}\nNext: python -m benchmark run {name}"
