"""The stored outcome of each search, and the settings that `run --tuned` takes from it."""

from collections.abc import Sequence
from typing import Any

from benchmark.errors import InputError, say
from benchmark.registry import Catalogue, Listing
from benchmark.registry.settings import Settings
from benchmark.store.folder import Folder
from benchmark.store.records import TRIALS, Board
from benchmark.suites import Suite
from benchmark.tuning.search import Search, Stored, choose

DOCUMENT = "tuned"


def searches(folder: Folder, suite: Suite) -> dict[str, dict[str, Any]]:
    """By model and training set."""
    return dict(folder.document(DOCUMENT, Board.of(suite)).get("models", {}))


def save(search: Search, stored: Stored, folder: Folder, backbone: Settings | None = None) -> None:
    """Store the winner, what it beat, and the settings that it took from its backbone."""
    if (winner := search.winner(stored)) is None:
        return
    models = searches(folder, search.folds.suite)
    trials = [
        {"settings": trial, "row_kl": one and one.risk, "cpu_seconds": one and round(one.cost, 2)}
        for trial, one in zip(search.trials, search.results(stored), strict=True)
    ]
    served = {}
    for training, tested in search.folds.served.items():
        results = search.results(stored, without=tested)
        if (at := choose(results)) is not None:
            served[training] = {"trial": at, "row_kl": [one and one.risk for one in results]}
    own = models.setdefault(search.model.name, {})
    for training in served:
        own.pop(training, None)  # Version 0.2 searched each one apart.
    own[search.folds.training.name] = {
        "settings": winner,
        "code": search.code,
        "folds": search.folds.count,
        "seeds": list(search.seeds),
        "trial_count": len(trials),
        **({"backbone": backbone} if backbone else {}),
        "trials": trials,
        **({"serves": served} if served else {}),
    }
    folder.put_document(DOCUMENT, Board.of(search.folds.suite), {"models": models})


def is_current(search: dict[str, Any], model: Listing, folder: Folder, suite: Suite) -> bool:
    """Whether a stored search was made with the model's present code."""
    if _predates_sharing(search, suite):
        return False
    board = Board.of(suite)._replace(suite=TRIALS + suite.name)
    return folder.carried().same_code(board, model.name, search["code"], model.fingerprint())


def tuned_settings(
    folder: Folder, suite: Suite, models: Sequence[str], catalogue: Catalogue
) -> dict[str, dict[str, Settings]]:
    """What `tune` chose, by model and training set. An ablation takes the searched settings of its
    full model, so that the two still differ in one thing."""
    if not (stored := searches(folder, suite)):
        raise InputError(
            f"{folder.path} holds no tuned settings for {Board.of(suite)}. Run `tune {suite.name}` "
            "with the same --out first."
        )
    chosen: dict[str, dict[str, Settings]] = {}
    for name in models:
        full = catalogue[catalogue[name].ablation_of or catalogue[name].registered or name]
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
        own, shipped = catalogue[name].declared.values, full.declared.values
        if _left_behind(found, stored.get(shipped.get("backbone", ""), {})):
            say(
                f"{shipped['backbone']} has other winners now. Tune {full.name} again to follow it."
            )
        chosen[name] = {
            training: {k: v for k, v in settings.items() if own.get(k) == shipped.get(k)}
            for training, settings in by_training(
                found, stored.get(shipped.get("backbone", ""), {})
            ).items()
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


def _predates_sharing(search: dict[str, Any], suite: Suite) -> bool:
    return "serves" not in search and any(suite.searched_on(t) != t for t in suite.training_sets())


def _left_behind(own: dict[str, Any], backbone: dict[str, Any]) -> bool:
    return any(
        value != backbone[training]["settings"].get(name)
        for training in own.keys() & backbone.keys()
        for name, value in own[training].get("backbone", {}).items()
    )


def trial_counts(folder: Folder, suite: Suite) -> dict[str, int]:
    """By model, the most trials that any of its stored searches had."""
    stored = searches(folder, suite)
    return {name: max(len(one["trials"]) for one in own.values()) for name, own in stored.items()}
