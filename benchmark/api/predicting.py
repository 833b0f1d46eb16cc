"""`predict`: check the new zones, fit or load a model, and apply it with all that is known."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from benchmark.api.arguments import ByModel, several
from benchmark.contract import Environment, normalise_rows, only_allocates
from benchmark.cores import every_core
from benchmark.errors import InputError, say, unknown
from benchmark.importing.atlas import Atlas
from benchmark.importing.formats import Source
from benchmark.importing.reading import Reading
from benchmark.importing.territory import Distances, Territory, ZoneFiles
from benchmark.options import Option, Overwrite, Plugins, SplitSeed
from benchmark.planning import inputs, known
from benchmark.planning.choosing import Choice, ModelOrFile, choose
from benchmark.planning.fitting import applicable
from benchmark.planning.flows import PredictedFlows, check_outputs
from benchmark.saving import FittedModel, between_zones
from benchmark.scoring import Fitted, Prediction, at_work
from benchmark.text import a_few, counted

Totals = Annotated[
    Literal["none", "outflows", "margins"],
    Option("TOTALS", "Meet the zones' outflow column, or their outflow and inflow (margins)"),
]
FlowFile = Annotated[
    str | Path | None, Option("FILE", ".csv, .parquet, .omx, .gpkg or .geojson", required=True)
]
MapFile = Annotated[
    str | Path | None, Option("FILE", "Also draw the flows: .html, .png, .svg or .pdf", "--map")
]
WholeNumbers = Annotated[bool, Option(help="Round the flows, keeping each origin's total")]


def check_totals(given: str) -> None:
    if given not in (totals := ("none", "outflows", "margins")):
        raise unknown("value of given", str(given), totals)


def predict(
    suite: Annotated[str | None, Option("SUITE", positional=True)] = None,
    model: Annotated[ModelOrFile | None, Option("NAME|FILE", required=True)] = None,
    zones: ZoneFiles = None,
    distances: Distances = None,
    *,
    out: FlowFile = None,
    flow_map: MapFile = None,
    whole_numbers: WholeNumbers = False,
    overwrite: Overwrite = False,
    given: Totals = "none",
    mean_length: Annotated[float | None, Option("KM")] = None,
    attractions: Annotated[str | None, Option("COLUMN")] = None,
    survey: Annotated[Source | None, Option("FILE")] = None,
    diagonal: bool = True,
    shared_features: bool = False,
    settings: ByModel = None,
    plugins: Plugins = (),
    seed: int | None = None,
    split_seed: SplitSeed = 0,
    device: str | None = None,
    **options: Annotated[Any, Reading],
) -> PredictedFlows:
    """Write flows for new zones, from a model and whatever else you know of them.

    In Python, files may be data frames, and `model` a fitted model, a class or an instance.
    `options` say how files are read, as in `import_data`. Bad input raises `InputError`.

    Args:
        suite: Data to fit on first: counties, world, or an imported data set
        model: pretrained, or a file from `fit` or `calibrate`; with a suite, see `list`
        mean_length: Meet this mean trip length; in minutes if the costs are times
        attractions: Share arrivals among the zones in proportion to this column, such as jobs
        survey: Sampled trips, by pair or a row for each. It adds `low` and `high`, an 80% interval
        diagonal: Predict no trips within a zone (in Python, False)
        shared_features: Fit without the features that the zones lack
        seed: Of training; by default 0
        device: The PyTorch device of a neural model

    Examples:
        predict --model pretrained --zones new.csv --out od.csv --map od.html  no flow data needed
        predict --model pretrained --zones z.csv --survey s.csv --flow-factor 100 --out od.csv
        predict town --model gravity --zones new.csv --out od.csv              fit first, on town
    """
    check_totals(given)
    if model is None:
        raise InputError("Say which model predicts: model=FITTED, a file, or 'pretrained'.")
    choice = choose(model, suite, settings, several(plugins), seed, device, split_seed)
    if choice.adapter.needs_survey and survey is None:
        raise InputError(f"{choice.name} is fitted on a survey. Give one with --survey.")
    data, reading = choice.data, Reading(**options)
    territory = inputs.read_territory(data, zones, distances, reading)
    if data is inputs.POPULATION_ONLY:
        inputs.check_population(territory.zones)
    features = inputs.features_of(data, territory.zones)
    if lacking := inputs.lacking(data, features, choice.adapter):
        _go_without(lacking, choice, territory, shared_features)
    envs = inputs.environments(data, territory, features)
    if isinstance(choice.model, FittedModel):
        envs = inputs.as_fitted(envs, data, territory, choice.adapter)
    wanted = envs if diagonal else list(map(between_zones, envs))
    evidence = known.read_evidence(territory, wanted, given, attractions, mean_length, survey)
    reading.check_names_were_found()
    atlas, protected = Atlas.of(territory.zones), choice.checksums | {*reading.checksums}
    check_outputs(out, flow_map, overwrite, protected, atlas)
    for note in reading.notes.values():
        say(note)

    fitted = choice.fitted(list(features))
    expanded = any(own.survey and own.survey.rates is not None for own in evidence.regions)
    say(_outflow_rule(fitted, given, expanded))
    with applicable(choice.name), at_work(fitted.model.seed), every_core():
        predictions = [_predicted(fitted, *pair) for pair in zip(envs, wanted, strict=True)]
        for note in dict.fromkeys(n for env in envs for n in fitted.model.prediction_notes(env)):
            say(note)
        columns = known.apply(evidence, fitted.model, predictions)

    told = {
        f"the {given}": given != "none",
        f"a mean length of {mean_length or 0:g} {evidence.unit}": mean_length is not None,
        f"arrivals by {attractions}": attractions is not None,
        "a survey": survey is not None,
    }
    listed = " and ".join(text for text, holds in told.items() if holds)
    title = f"{fitted.title}, given {listed}" if listed else fitted.title
    result = PredictedFlows(title, wanted, columns, atlas, protected)
    result = result.in_whole_numbers() if whole_numbers else result
    result.hand_over(out, flow_map, overwrite)
    return result


def _go_without(lacking: list[str], choice: Choice, territory: Territory, allowed: bool) -> None:
    source, name, suite = territory.zones.source, choice.name, choice.data.suite
    if not (choice.task and allowed):
        how = "by adding" if choice.task else f"with: predict {suite} --model {name}"
        raise InputError(
            f"{source} lacks {counted(len(lacking), 'feature')} that {name} learns from in "
            f"{suite}: {', '.join(lacking)}. Add the columns, or fit without them {how} "
            "--shared-features."
        )
    territory.reading.note(f"Fitting without what {source} lacks: {a_few(lacking, most=8)}.")


def _predicted(fitted: FittedModel, env: Environment, wanted: Environment) -> Prediction:
    """Trips that a model keeps within a zone are dropped where none are wanted, and not moved."""
    if not (pairs := wanted.candidates).any():
        return Prediction(np.zeros((1, 1)), np.zeros((1, 1)))
    found = Fitted.predict(fitted, env)
    if wanted is env:
        return found
    return Prediction(found.counts * pairs, normalise_rows(found.allocation * pairs, pairs))


def _outflow_rule(fitted: FittedModel, given: str, expanded: bool) -> str:
    if given == "outflows":
        return "Outflows: those of the zones' outflow column."
    if given == "margins":
        return "Outflows and inflows: those of the zones' columns."
    if expanded:
        return "Outflows: from the survey and its expansion."
    data, advice = fitted.training, "If you know them, add --given outflows."
    if not only_allocates(type(fitted.model)):
        if not isinstance(own := fitted.model.diagnostics().get("trips_per_head"), float):
            return "Outflows: the model's own."
        return (
            f"Outflows: the model's own, {own:.2g} trips per head, counting those within a zone. "
            f"{advice}"
        )
    if not data.suite:
        return f"Outflows: one trip per head, since the model has no rate of its own. {advice}"
    unit = "head" if "population" in data.columns else "zone"
    rate = float(f"{fitted.trips_per_head:.4g}")
    return f"Outflows: {rate:,.10g} trips per {unit}, as in {data.suite}. {advice}"
