"""Verbs for a model that lives outside Python: `export` its inputs, `score` its predictions."""

from pathlib import Path
from typing import Any

from benchmark.api import arguments
from benchmark.api.arguments import Names, Paths, several
from benchmark.api.loading import cells_of
from benchmark.api.results import Results
from benchmark.errors import InputError, say
from benchmark.external import export as exporting
from benchmark.external.predictions import read_predictions
from benchmark.external.submission import Submission
from benchmark.files import slug
from benchmark.importing.reading import Reading
from benchmark.margins import Given
from benchmark.registry import Catalogue, check_name
from benchmark.report.write import check_room, write_report
from benchmark.store.folder import Folder
from benchmark.store.records import About
from benchmark.suites import find_suite


def export(
    suite: str,
    tasks: Names = None,
    *,
    seeds: int | None = None,
    first_seed: int = 0,
    split_seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> str:
    """Write a suite's inputs as CSV files in a new folder, and return an account of them."""
    found = find_suite(suite, split_seed)
    conditions = found.conditions(arguments.names(tasks))
    folder = Path(out or f"{slug(found.name)}-inputs")
    exporting.check_unused(folder, overwrite)
    found.prepare()
    worlds = range(first_seed, first_seed + (seeds or found.default_seeds))
    done = exporting.export(found, conditions, worlds, folder)
    if done.overlap:
        say("Some fits train on flows that others are tested on. Give each fit only its own rows.")
    split = f" --split-seed {found.split_seed}" * (found.split_seed != 0)
    say(
        "Write a table with the columns environment, origin, destination and flow, then run: "
        f"python -m benchmark score {found.name} FILE --name NAME{split}"
    )
    counts = f"Fits: {done.fits}; test environments: {done.tests}."
    return f"{folder / exporting.INDEX} lists the inputs. {counts}"


def score(
    suite: str,
    predictions: Paths,
    name: str,
    *,
    shares: bool = False,
    sparse: bool = False,
    description: str = "",
    citation: str = "",
    given: Given = "none",
    split_seed: int = 0,
    out: str | Path = "runs",
    overwrite: bool = False,
    **reading: Any,
) -> Results:
    """Put predictions on the leaderboard of `out`. `reading`: `columns`, `encoding`, `decimal`."""
    arguments.check_given(given)
    name, folder, catalogue = check_name(name), Folder(out, overwrite), Catalogue()
    check_room(folder)
    found = find_suite(suite, split_seed)
    if name in {*catalogue, *(e.model for e in folder.entries() if not e.about.external)}:
        raise InputError(f"'{name}' names a model that the harness runs. Choose another --name.")
    tables = read_predictions(list(map(Path, several(predictions))), Reading(**reading))
    found.prepare()
    about = About("user", description, citation, allocates_only=shares, external=True)
    records, entry = Submission(found, name, about, tables, given, sparse).scored()
    entry.averages_groups = list(found.averages_groups)
    with folder.lock():
        for record in records:
            folder.add(record)
        folder.enter(entry)
        if illustration := found.illustration():
            folder.put_document("figure-data", entry.board, illustration)
        cells = cells_of(folder, folder.entries(), folder.records().values(), {}, catalogue)
        write_report(folder, cells)
    say(f"The report is in {folder.path}.")
    scored = {(entry.board, request.condition) for request in entry.requests}
    return Results([cell for cell in cells if (cell.board, cell.condition) in scored])
