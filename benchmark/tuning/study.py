"""All the searches of one suite, and what `tune` prints about them.

They come in two rounds, since a model with a backbone waits for its winner.
"""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path

from benchmark.errors import say
from benchmark.registry import Catalogue
from benchmark.registry.settings import Settings
from benchmark.runs.plan import Order, adapter_of, checked_lineup
from benchmark.store.folder import Folder
from benchmark.store.records import Board
from benchmark.suites import Suite, TrainingSet
from benchmark.text import aligned, counted
from benchmark.tuning import winners
from benchmark.tuning.search import Folds, Search, Stored, trials, varied
from benchmark.tuning.winners import backbone_of, probe_of


@dataclass
class Study:
    suite: Suite
    order: Order
    catalogue: Catalogue
    folder: Folder
    fold_count: int | None
    trial_count: int

    first: dict[tuple[str, TrainingSet], Search] = field(init=False, default_factory=dict)
    """By model and training set, the searches that wait for no other."""
    _waiting: list[tuple[str, TrainingSet]] = field(init=False, default_factory=list)
    _folds: dict[TrainingSet, Folds] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        for name, conditions in checked_lineup(self.suite, self.order, self.catalogue).items():
            if (probe := probe_of(name, self.suite, self.catalogue)) != name:
                if name in (self.order.models or ()):
                    say(f"{name} takes the settings of {probe}, which is searched in its place.")
                name = probe
            model = self.catalogue[name].load()
            if not getattr(model, "search_space", None):
                if name in (self.order.models or ()) and not hasattr(model, "members"):
                    say(f"{name} declares no search space, so it is not tuned.")
                continue
            asked = [t for t in self.suite.training_sets() if set(conditions) & set(t.conditions)]
            for training in dict.fromkeys(map(self.suite.searched_on, asked)):
                if backbone_of(name, self.suite, self.catalogue):
                    self._waiting.append((name, training))
                else:
                    self.first[name, training] = self._search(name, training, {})
        for name, training in self._waiting:
            key = backbone_of(name, self.suite, self.catalogue), training
            if key not in self.first and self._stored_winner(*key) is None:
                self.first[key] = self._search(*key, {})

    def __bool__(self) -> bool:
        return bool(self.first or self._waiting)

    def second(self, stored: Stored, guess: bool = False) -> list[tuple[Search, Settings]]:
        """The searches that waited, each with what it takes from its backbone.

        With `guess`, a backbone that has no winner yet lends its first trial.
        """
        found = []
        for name, training in self._waiting:
            backbone = backbone_of(name, self.suite, self.catalogue)
            if search := self.first.get((backbone, training)):
                winner = search.winner(stored) or (search.trials[0] if guess else None)
            else:
                winner = self._stored_winner(backbone, training)
            if winner is None:
                say(f"Skipping {name}: its backbone {backbone} has no winner on {training.name}.")
                continue
            own = {setting.name for setting in fields(adapter_of(self.catalogue[name]))}
            taken = {setting: value for setting, value in winner.items() if setting in own}
            found.append((self._search(name, training, taken), taken))
        return found

    def _stored_winner(self, name: str, training: TrainingSet) -> Settings | None:
        stored = winners.searches(self.folder, Board.of(self.suite))
        search = stored.get(name, {}).get(training.name)
        if search and winners.is_current(search, self.catalogue[name], self.folder, self.suite):
            return dict(search["settings"])
        return None

    def _search(self, name: str, training: TrainingSet, taken: Settings) -> Search:
        order, listing = self.order, self.catalogue[name]
        seeds = range(order.first_seed, order.first_seed + (order.seeds or self.suite.trial_seeds))
        if training not in self._folds:
            self._folds[training] = Folds.of(self.suite, training, self.fold_count, seeds[0])
        fixed = taken | order.settings.get(name, {})
        tried = trials(adapter_of(listing), self.suite.search_presets, fixed, self.trial_count)
        return Search(listing, self._folds[training], tried, seeds, order.device)


def table(search: Search, stored: Stored) -> str:
    results, winner, close = search.outcome(stored)
    names = varied(search.trials)
    rows = [["held-out Row-KL", *names, "CPU s", ""]]
    elsewhere = {
        name: search.outcome(stored, own).winner for name, own in search.folds.served.items()
    }
    for at, (trial, one) in enumerate(zip(search.trials, results, strict=True)):
        risk, cost = (f"{one.risk:.4f}", f"{one.cost:.1f}") if one else ("-", "-")
        others = [name for name, chosen in elsewhere.items() if chosen == at]
        marks = [f"runner-up {close.index(at) + 1}"] if at in close else []
        marks += [f"best for {', '.join(others)}"] if others else []
        mark = "best" if at == winner else "; ".join(marks)
        rows.append([risk, *(str(trial[name]) for name in names), cost, mark])
    where = f"{search.folds.suite.name}/{search.folds.training.name}"
    budget = f"{search.folds.count} folds, {counted(len(results), 'trial')}"
    return f"{search.model.name} on {where}, {budget}\n{aligned(rows)}"


def advice(
    suite: str,
    order: Order,
    catalogue: Catalogue,
    plugins: Sequence[str | Path],
    inputs: str,
    split_seed: int,
    out: Path,
) -> str:
    """Its last line is the command, unless a model is a class that only the caller can name."""
    if not all(catalogue[name].installed or _file(name, catalogue) for name in order.models or ()):
        return "To use the winners, call benchmark.run with the same models, and tuned=True."
    given = {str(Path(path).expanduser().resolve()): str(path) for path in plugins}
    files = {_file(name, catalogue) for name in order.models or ()} - {"", *given}
    options = [
        *(("--plugin", path) for path in [*given.values(), *sorted(files)]),
        ("--models", ",".join(order.models or ())),
        ("--tasks", ",".join(order.tasks or ())),
        ("--inputs", (inputs if inputs != "standard" else "")),
        ("--split-seed", str(split_seed or "")),
        *(
            ("--set", f"{model}.{name}={value}")
            for model, settings in order.settings.items()
            for name, value in settings.items()
        ),
        ("--device", (order.device if order.device != "cpu" else "")),
        ("--out", str(out)),
    ]
    words = [word for option in options if option[1] for word in option]
    return "Use the winners with:\n" + shlex.join(
        ["python", "-m", "benchmark", "run", suite, "--tuned", *words]
    )


def _file(name: str, catalogue: Catalogue) -> str:
    plugin = catalogue[name].plugin
    return plugin.path if plugin else ""
