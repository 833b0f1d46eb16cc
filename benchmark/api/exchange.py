"""Verbs for a model that lives outside Python: `export` its inputs, `score` its predictions."""

from pathlib import Path
from typing import Annotated, Any

from benchmark.api import arguments
from benchmark.api.arguments import Tasks, several
from benchmark.api.results import Results, cells_of
from benchmark.errors import InputError, say
from benchmark.evidence import level_named
from benchmark.external import export as exporting
from benchmark.external.predictions import Submission, read_predictions
from benchmark.files import slug
from benchmark.importing.reading import Reading, TextOptions
from benchmark.options import (
    Option,
    Out,
    Overwrite,
    Paths,
    SplitSeed,
    SuiteName,
)
from benchmark.registry import Catalogue, check_name
from benchmark.report.write import check_room
from benchmark.store.folder import Folder
from benchmark.store.records import About
from benchmark.suites import find_suite


def export(
    suite: SuiteName,
    tasks: Tasks = None,
    *,
    seeds: int | None = None,
    first_seed: int = 0,
    split_seed: SplitSeed = 0,
    out: Annotated[str | Path | None, Option("DIR")] = None,
    overwrite: Overwrite = False,
) -> str:
    """Write a suite's inputs as CSV files, for a model that lives outside Python.

    Args:
        suite: quick, synthetic, counties, world, or an imported data set
        seeds: How many synthetic worlds, as in `run`
        first_seed: The world to start from
        out: A new folder; by default SUITE-inputs
    """
    arguments.check_whole(1, seeds=seeds)
    arguments.check_whole(0, first_seed=first_seed, split_seed=split_seed)
    found = find_suite(suite, split_seed)
    conditions = found.conditions(arguments.names(tasks))
    folder = Path(out or f"{slug(found.name)}-inputs")
    exporting.check_unused(folder, overwrite)
    found.prepare()
    worlds = range(first_seed, first_seed + (seeds or found.default_seeds))
    done = exporting.export(found, conditions, worlds, folder)
    if done.overlap:
        say("Some fits train on flows that others are tested on. Give each fit only its own rows.")
    split = f" --split-seed {found.split_seed}" if found.split_seed != 0 else ""
    say(
        "Write a table with the columns environment, origin, destination and flow, then run: "
        f"python -m benchmark score {found.name} FILE --name NAME{split}"
    )
    counts = f"Fits: {done.fits}; test environments: {done.tests}."
    return f"{folder / exporting.INDEX} lists the inputs. {counts}"


def score(
    suite: SuiteName,
    predictions: Annotated[Paths, Option("FILE", positional=True, repeats=True)],
    name: str,
    *,
    shares: bool = False,
    sparse: bool = False,
    description: str = "",
    citation: str = "",
    given: str = "none",
    split_seed: SplitSeed = 0,
    out: Out = "runs",
    overwrite: Overwrite = False,
    **reading: Annotated[Any, TextOptions],
) -> Results:
    """Put predictions that were made outside Python on the leaderboard.

    Args:
        suite: The one that was exported
        predictions: Tables of environment, origin, destination and flow, or folders of them
        name: The model's name on the leaderboard
        shares: The values only allocate, and the harness adds outflows
        sparse: Pairs that are not listed are zero
        description: Shown on the leaderboard
        citation: Shown on the leaderboard
        given: One level of evidence, as in `run`
    """
    given = level_named(given)
    arguments.check_whole(0, split_seed=split_seed)
    name, folder, catalogue = check_name(name), Folder(out, overwrite), Catalogue()
    check_room(folder)
    found = find_suite(suite, split_seed)
    if name in {*catalogue, *(e.model for e in folder.entries() if not e.about.external)}:
        raise InputError(f"'{name}' names a model that the harness runs. Choose another --name.")
    tables = read_predictions(list(map(Path, several(predictions))), Reading(**reading))
    found.prepare()
    about = About("user", description, citation, allocates_only=shares, external=True)
    records, entry = Submission(found, name, about, tables, given, sparse).scored()
    with folder.lock():
        for record in records:
            folder.add(record)
        folder.enter(entry)
        if illustration := found.illustration():
            folder.put_document("figure-data", entry.board, illustration)
        cells = cells_of(folder, folder.entries(), folder.runs().values(), {}, catalogue)
        Results(cells).write_report(folder)
    scored = {(entry.board, request.condition) for request in entry.requests}
    return Results([cell for cell in cells if (cell.board, cell.condition) in scored])
