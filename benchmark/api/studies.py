"""A planner's study of an imported data set: `calibrate`, `scenario` and `compare_flows`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from benchmark.api.arguments import ByModel, several
from benchmark.api.predicting import FlowFile, MapFile, Totals, WholeNumbers, check_totals
from benchmark.cores import every_core
from benchmark.errors import InputError, say
from benchmark.files import check_figure, say_written
from benchmark.importing.atlas import Atlas
from benchmark.importing.flows import place_flows
from benchmark.importing.formats import Source
from benchmark.importing.ids import loose
from benchmark.importing.names import is_total
from benchmark.importing.reading import Reading, ZoneOptions, working_unit
from benchmark.importing.territory import Distances, Territory, ZoneFiles, source_list
from benchmark.importing.wide import read_pairs
from benchmark.importing.zones import Zones
from benchmark.options import Option, Overwrite, Plugins
from benchmark.planning.changes import Change, read_changes
from benchmark.planning.choosing import Choice, ModelOrFile, choose
from benchmark.planning.comparison import Comparison, compare
from benchmark.planning.fitting import Recipe, Task, applicable, find_task
from benchmark.planning.flows import check_outputs
from benchmark.planning.known import read_evidence
from benchmark.planning.scenario import Responder, Scenario, as_scenario, bare_environment, pivot
from benchmark.saving import FittedModel, Training, check_destination
from benchmark.suites import prepared
from benchmark.suites.imported import Imported
from benchmark.text import a_few, aligned, counted

DataSet = Annotated[str, Option("NAME", "A data set from `data import`", positional=True)]


def _imported(name: str) -> tuple[Task, Imported]:
    task = find_task(name)
    if not isinstance(task.suite, Imported):
        raise InputError(f"{name} is a built-in suite. Name a data set made with `data import`.")
    task.suite.prepare()
    return task, task.suite


class Calibration(FittedModel):
    """A fitted model whose `parameters` are a data frame. Printing it gives them, and the fit."""

    comparison: Comparison
    """The observed flows beside the modelled."""

    def __repr__(self) -> str:
        fit, dispersion = self.comparison, self.model.diagnostics()["dispersion"]
        assert fit.mean_lengths
        rows = [
            [n, f"{value:.6g}", f"{error:.4g}", unit]
            for n, value, error, unit in self.parameters.itertuples()
        ]
        kind = "doubly" if self.constraint == "doubly" else "origin"
        return "\n\n".join(
            [
                f"{self.training}: {kind} constrained gravity with {self.decay} decay",
                aligned([["parameter", "estimate", "standard error", "unit"], *rows])
                + f"\nThe errors are scaled by the dispersion, {dispersion:,.4g}.",
                "Mean trip length: {:.5g} {unit} observed, {:.5g} {unit} modelled.".format(
                    *fit.mean_lengths, unit=fit.unit
                ),
                fit.fit_text(["cpc", "rmse", "row_kl", "coincidence_ratio"]),
            ]
        )


def calibrate(
    name: DataSet,
    constraint: Literal["doubly", "origins"] = "doubly",
    decay: Literal["exponential", "power", "combined"] = "exponential",
    *,
    out: Annotated[str | Path | None, Option("FILE.model")] = None,
    figure: Annotated[str | Path | None, Option("FILE")] = None,
    overwrite: Overwrite = False,
) -> Calibration:
    """Fit a gravity model to all of your data, and give its parameters with their errors.

    Args:
        constraint: Meet every origin's and destination's total, or the origins' alone
        decay: exp(-beta * cost), cost ** -gamma, or their product
        out: Save the model, for `predict` and `scenario`
        figure: Draw the trip lengths, and observed against modelled flows: .png, .svg or .pdf

    Examples:
        calibrate town --out town.model --figure fit.png
    """
    task, suite = _imported(name)
    settings = {"constraint": constraint, "decay": decay}
    recipe = Recipe.of("calibrated-gravity", (), settings, (), None, None)
    if out is not None:
        check_destination(Path(out).expanduser(), overwrite)
    if figure is not None:
        check_figure(Path(figure), overwrite)
    regions, data = list(suite.regions().values()), task.remembered()
    try:
        fitted = recipe.fit(regions, [], data)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    unit = working_unit(data.distance_unit)
    vars(fitted.model)["cost_unit"] = unit
    envs, observed = [seen.env for seen in regions], [seen.flows for seen in regions]
    modelled = list(map(fitted.predict_counts, envs))
    result = Calibration(fitted.model, fitted.trips_per_head, data, fitted.identity, fitted._trials)
    result.comparison = compare(envs, observed, modelled, ("observed", "modelled"), unit)
    if out is not None:
        result.save(out, overwrite=overwrite)
    if figure is not None:
        from benchmark.report.figures.calibration import draw  # Matplotlib is slow to load.

        pairs = zip(envs, observed, modelled, strict=True)
        cost = "minutes of travel" if suite.has_times else "km"
        draw(repr(result).partition("\n")[0], pairs, Path(figure).expanduser(), cost)
    say_written(out, figure)
    return result


def scenario(
    name: DataSet,
    model: Annotated[ModelOrFile, Option("NAME|FILE")],
    zones: ZoneFiles = None,
    distances: Distances = None,
    *,
    out: FlowFile = None,
    flow_map: MapFile = None,
    whole_numbers: WholeNumbers = False,
    overwrite: Overwrite = False,
    given: Totals = "none",
    settings: ByModel = None,
    plugins: Plugins = (),
    seed: int | None = None,
    device: str | None = None,
    **options: Annotated[Any, ZoneOptions],
) -> Scenario:
    """Change your observed flows as a model responds to new zones or costs.

    `zones` lists every zone after the change; columns that it lacks stay as they were. `distances`
    need only list the pairs that change.

    Args:
        model: A file from `calibrate` or `fit`, pretrained, or a model to fit on the data first
        seed: Of training; by default 0
        device: The PyTorch device of a neural model

    Examples:
        scenario town --model town.model --zones more-homes.csv --out od.gpkg --map change.html
        scenario town --model town.model --distances with-bridge.omx --out od.csv
    """
    check_totals(given)
    task, suite = _imported(name)
    data, reading = task.remembered(), Reading(**options)
    choice = choose(model, None, settings, several(plugins), seed, device, otherwise=name)
    _check_suits(choice, data)
    regions = list(suite.regions().values())
    changes, territory = read_changes(regions, data, source_list(zones), distances, reading)
    evidence = read_evidence(territory, [change.after for change in changes], given)
    reading.check_names_were_found()
    protected = choice.checksums | {*data.checksums, *reading.checksums}
    atlas = _atlas(name, territory, changes)
    check_outputs(out, flow_map, overwrite, protected, atlas)
    for note in reading.notes.values():
        say(note)

    responder = Responder(fitted := choice.fitted(), data)
    doubly = getattr(fitted.model, "balances_arrivals", False)

    with applicable(choice.name), every_core():
        before = [responder.shares(change.before.env) for change in changes]
        responder.check_reads(changes, before)
        after = [
            pivot(change, usual, responder.shares(change.after), known, doubly)
            for change, usual, known in zip(changes, before, evidence.regions, strict=True)
        ]
    title = f"{name}, with {_described(changes, given)} ({choice.name})"
    result = replace(
        as_scenario(title, changes, after, working_unit(data.distance_unit)),
        atlas=atlas,
        _inputs=protected,
    )
    result = result.in_whole_numbers() if whole_numbers else result
    result.hand_over(out, flow_map, overwrite)
    return result


def _check_suits(choice: Choice, data: Training) -> None:
    fitted_on, unit = working_unit(choice.data.distance_unit), working_unit(data.distance_unit)
    if fitted_on != unit:
        raise InputError(
            f"{choice.name} was fitted on costs in {fitted_on}, and those of {data.suite} are in "
            f"{unit}. Use a model that was fitted on the same kind of cost."
        )
    if choice.adapter.needs_survey:
        raise InputError(f"{choice.name} is fitted on a survey. Use another model.")


def _atlas(name: str, territory: Territory, changes: list[Change]) -> Atlas | None:
    """None unless every zone, before and after, has a place."""
    stored, new = prepared.atlas(name), Atlas.of(territory.zones)
    earlier = Atlas(**stored) if stored else None
    atlas = new.over(earlier) if new else earlier
    zones = {
        zone for one in changes for env in (one.before.env, one.after) for zone in env.zone_ids
    }
    return atlas if atlas and zones <= atlas.points.keys() else None


def _described(changes: list[Change], given: str) -> str:
    added = sum(int((change.earlier < 0).sum()) for change in changes)
    removed = sum(change.before.env.size - change.after.size for change in changes) + added
    columns = dict.fromkeys(name for change in changes for name in change.columns)
    parts = {
        f"new values of {a_few(columns)}": columns,
        "new costs": any(change.has_new_costs for change in changes),
        f"{counted(added, 'zone')} added": added,
        f"{counted(removed, 'zone')} removed": removed,
        f"given {given}": given != "none",
    }
    return " and ".join(text for text, holds in parts.items() if holds) or "nothing changed"


def compare_flows(
    a: Annotated[Source, Option("A", positional=True)],
    b: Annotated[Source, Option("B", positional=True)],
    zones: ZoneFiles = None,
    distances: Distances = None,
    *,
    diagonal: bool = True,
    **options: Annotated[Any, Reading],
) -> Comparison:
    """Compare two files of flows: by our metrics, by trip length, by zone and by pair.

    Trip lengths need `zones` or `distances`.

    Args:
        a: The flows that are taken as observed
        b: The flows that are judged against them
        diagonal: Leave out trips within a zone (in Python, False)

    Examples:
        compare-flows observed.csv predicted.parquet --zones zones.csv
    """
    reading = Reading(**options)
    reading.accept = [*reading.accept, "idle-zones"]
    reading.in_several_files = [*reading.in_several_files, "flow"]
    placed = zones is not None or distances is not None
    territory = Territory.read("zones", zones, distances, reading) if placed else None
    ids = territory.zones.ids if territory else ()
    tables = [read_pairs(source, "flow", reading, ids) for source in (a, b)]
    if territory is None:
        labels = [
            x for one in tables for end in (one.origins, one.destinations) for x in end.labels
        ]
        found = Zones(
            tables[0].source, list({loose(x): x for x in labels if not is_total(x)}.values())
        )
        territory = Territory(found, found.regions("zones"), reading)
    first, second = (place_flows(table, territory, diagonal) for table in tables)
    reading.check_names_were_found()
    diagonal = first.diagonal and second.diagonal
    if placed:
        ones = np.ones(len(territory.zones.ids))
        envs = list(territory.environments({}, ones, ones, diagonal))
    else:
        pairs = ~np.eye(len(ids := territory.zones.ids), dtype=bool) | diagonal
        envs = [bare_environment("zones", ids, pairs, np.zeros(pairs.shape))]
    for note in reading.notes.values():
        say(note)
    sides = (
        [own * env.candidates for own, env in zip(one.matrices, envs, strict=True)]
        for one in (first, second)
    )
    unit = working_unit(territory.costs.unit if territory.costs else None)
    names = tables[0].source, tables[1].source
    return compare(envs, next(sides), next(sides), names, unit if placed else None)
