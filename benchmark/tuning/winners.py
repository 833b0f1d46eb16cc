"""The stored outcome of each search, and the settings that `run --tuned` takes from it."""

from collections.abc import Sequence
from typing import Any

from benchmark.errors import InputError, say
from benchmark.registry import Catalogue, Listing
from benchmark.registry.settings import Settings
from benchmark.runs.plan import adapter_of
from benchmark.store.folder import Folder
from benchmark.store.records import TRIALS, Board
from benchmark.suites import Suite
from benchmark.tuning.search import Search, Stored, varied

DOCUMENT = "tuned"
RUNNER_UP = "runner-up-"


def searches(folder: Folder, board: Board) -> dict[str, dict[str, Any]]:
    """By model and training set."""
    return dict(folder.document(DOCUMENT, board).get("models", {}))


def save(search: Search, stored: Stored, folder: Folder, backbone: Settings | None = None) -> None:
    """Store the winner, what it beat, and the settings that it took from its backbone."""
    results, winner, close = search.outcome(stored)
    if winner is None:
        return
    board = Board.of(search.folds.suite)
    models = searches(folder, board)
    trials = [
        {"settings": trial, "row_kl": one and one.risk, "cpu_seconds": one and round(one.cost, 2)}
        for trial, one in zip(search.trials, results, strict=True)
    ]
    served = {}
    for training, tested in search.folds.served.items():
        outside = search.outcome(stored, without=tested)
        if outside.winner is not None:
            served[training] = {
                "trial": outside.winner,
                "row_kl": [one and one.risk for one in outside.results],
                "close": outside.close,
            }
    own = models.setdefault(search.model.name, {})
    for training in served:
        own.pop(training, None)  # Version 0.2 searched each one apart.
    own[search.folds.training.name] = {
        "settings": search.trials[winner],
        "code": search.code,
        "folds": search.folds.count,
        "seeds": list(search.seeds),
        "trial_count": len(trials),
        **({"backbone": backbone} if backbone else {}),
        "trials": trials,
        "close": close,
        **({"serves": served} if served else {}),
    }
    folder.put_document(DOCUMENT, board, {"models": models})


def is_current(search: dict[str, Any], model: Listing, folder: Folder, suite: Suite) -> bool:
    """Whether a stored search was made with the model's present code."""
    if _predates_sharing(search, suite):
        return False
    board = Board.of(suite)._replace(suite=TRIALS + suite.name)
    return folder.carried().same_code(board, model.name, search["code"], model.fingerprint())


def backbone_of(name: str, suite: Suite, catalogue: Catalogue) -> str:
    """The model whose winning settings this one takes; empty if there is none.

    A model that is in a suite's line-up without its backbone is searched there on its own.
    """
    own = catalogue.find(name)
    if not (backbone := getattr(own.load(), "backbone", "")):
        return ""
    model = adapter_of(catalogue.find(backbone))
    if model.backbone or not model.search_space:
        raise InputError(
            f"{backbone} cannot be the backbone of {name}. Name a model that has a search "
            "space, and no backbone of its own."
        )
    kind = suite.presets[-1]
    return "" if kind in own.default_in and kind not in model.default_in else backbone


def probe_of(name: str, suite: Suite, catalogue: Catalogue) -> str:
    """The backbone of a model that adds nothing to its search space; else the model itself."""
    if backbone := backbone_of(name, suite, catalogue):
        own, shared = (adapter_of(catalogue[one]).search_space for one in (name, backbone))
        return backbone if own.keys() <= shared.keys() else name
    return name


def searched_as(name: str, suite: Suite, catalogue: Catalogue) -> Listing:
    """The model whose search serves this one. An ablation shares its full model's and a control
    its probe's, so that the two still differ in one thing."""
    full = catalogue[name].ablation_of or catalogue[name].registered or name
    return catalogue[probe_of(full, suite, catalogue)]


def tuned_settings(
    folder: Folder, suite: Suite, models: Sequence[str], catalogue: Catalogue, runner_up: int = 0
) -> dict[str, dict[str, Settings]]:
    """What `tune` chose, or its `runner_up`-th close trials, by model and training set."""
    if not (stored := searches(folder, Board.of(suite))):
        raise InputError(
            f"{folder.path} holds no tuned settings for {Board.of(suite)}. Run `tune {suite.name}` "
            "with the same --out first."
        )
    chosen: dict[str, dict[str, Settings]] = {}
    for name in models:
        full = searched_as(name, suite, catalogue)
        found = stored.get(full.name, {})
        if any(_predates_sharing(search, suite) for search in found.values()):
            raise InputError(
                f"The search of {full.name} in {folder.path} is of an earlier release, which had "
                f"other data. Run `tune {suite.name}` again."
            )
        if not all(is_current(search, full, folder, suite) for search in found.values()):
            say(
                f"The code of {full.name} changed since it was tuned; its settings may not be the "
                "best."
            )
        backbone = backbone_of(full.name, suite, catalogue)
        if _left_behind(found, stored.get(backbone, {})):
            say(f"{backbone} has other winners now. Tune {full.name} again to follow it.")
        own, shipped = catalogue[name].declared.values, full.declared.values
        settings = (
            runners_up(found, suite, runner_up)
            if runner_up
            else by_training(found, stored.get(backbone, {}))
        )
        chosen[name] = {
            training: {k: v for k, v in values.items() if own.get(k) == shipped.get(k)}
            for training, values in settings.items()
        }
    return chosen


def by_training(own: dict[str, Any], backbone: dict[str, Any]) -> dict[str, Settings]:
    """The winners of one model's searches, for each training set that those serve.

    Where the backbone has another winner for a training set, the model follows it.
    """
    lent, found = by_training(backbone, {}) if backbone else {}, {}
    for searched, search in own.items():
        found[searched] = search["settings"]
        for training, chosen in search.get("serves", {}).items():
            taken = {
                k: v for k, v in lent.get(training, {}).items() if k in search.get("backbone", ())
            }
            found[training] = search["trials"][chosen["trial"]]["settings"] | taken
    return found


def close_trials(own: dict[str, Any], training: str, draws_world: bool) -> list[Settings]:
    """The trials that validate as well as one model's winner, best first, each with only the
    settings that were varied. On drawn data, a training set without a search takes the first."""
    outcomes = {
        name: (search, outcome)
        for searched, search in own.items()
        for name, outcome in {searched: search, **search.get("serves", {})}.items()
    }
    if not (training in outcomes or (draws_world and outcomes)):
        return []
    search, outcome = outcomes.get(training) or next(iter(outcomes.values()))
    tried = [trial["settings"] for trial in search["trials"]]
    return [{name: tried[at][name] for name in varied(tried)} for at in outcome.get("close", ())]


def runners_up(own: dict[str, Any], suite: Suite, place: int) -> dict[str, Settings]:
    """The close trial in that place, from 1, of each training set that has so many."""
    close = {t.name: close_trials(own, t.name, suite.draws_world) for t in suite.training_sets()}
    return {name: trials[place - 1] for name, trials in close.items() if len(trials) >= place}


def runner_up_folder(folder: Folder, place: int) -> Folder:
    """Where their runs are kept, so that no leaderboard shows them."""
    return Folder(folder.path / f"{RUNNER_UP}{place}", folder.overwrite)


def runner_up_places(folder: Folder) -> list[int]:
    names = (path.parent.name for path in folder.path.glob(f"{RUNNER_UP}*/entries"))
    places = (name.removeprefix(RUNNER_UP) for name in names)
    return sorted(int(place) for place in places if place.isdecimal())


def _predates_sharing(search: dict[str, Any], suite: Suite) -> bool:
    return "serves" not in search and any(suite.searched_on(t) != t for t in suite.training_sets())


def _left_behind(own: dict[str, Any], backbone: dict[str, Any]) -> bool:
    return any(
        value != backbone[training]["settings"].get(name)
        for training in own.keys() & backbone.keys()
        for name, value in own[training].get("backbone", {}).items()
    )


def trial_count(own: dict[str, Any]) -> int:
    """The most trials that any of one model's stored searches had."""
    return max((len(search["trials"]) for search in own.values()), default=0)
