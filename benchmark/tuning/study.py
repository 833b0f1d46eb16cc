"""All the searches of one suite, in two rounds: a model with a backbone waits for its winner."""

from dataclasses import dataclass, field, fields

from benchmark.errors import InputError, say
from benchmark.registry import Catalogue
from benchmark.registry.settings import Settings
from benchmark.runs.plan import Order, adapter_of, checked_lineup
from benchmark.store.folder import Folder
from benchmark.suites import Suite, TrainingSet
from benchmark.tuning import winners
from benchmark.tuning.folds import Folds
from benchmark.tuning.search import Search, Stored
from benchmark.tuning.trials import trials


def backbone_of(name: str, catalogue: Catalogue) -> str:
    """The model whose winning settings this one takes; empty if there is none."""
    if backbone := getattr(catalogue.find(name).load(), "backbone", ""):
        model = adapter_of(catalogue.find(backbone))
        if model.backbone or not model.search_space:
            raise InputError(
                f"{backbone} cannot be the backbone of {name}. Name a model that has a search "
                "space, and no backbone of its own."
            )
    return backbone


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
            model = self.catalogue[name].load()
            if not getattr(model, "search_space", None):
                if name in (self.order.models or ()) and not hasattr(model, "members"):
                    say(f"{name} declares no search space, so it is not tuned.")
                continue
            asked = [t for t in self.suite.training_sets() if set(conditions) & set(t.conditions)]
            for training in dict.fromkeys(map(self.suite.searched_on, asked)):
                if backbone_of(name, self.catalogue):
                    self._waiting.append((name, training))
                else:
                    self.first[name, training] = self._search(name, training, {})
        for name, training in self._waiting:
            key = backbone_of(name, self.catalogue), training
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
            backbone = backbone_of(name, self.catalogue)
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
        search = winners.searches(self.folder, self.suite).get(name, {}).get(training.name)
        if search and winners.is_current(search, self.catalogue[name], self.folder, self.suite):
            return dict(search["settings"])
        return None

    def _search(self, name: str, training: TrainingSet, taken: Settings) -> Search:
        order, listing = self.order, self.catalogue[name]
        seeds = range(order.first_seed, order.first_seed + (order.seeds or 1))
        if training not in self._folds:
            self._folds[training] = Folds.of(self.suite, training, self.fold_count, seeds[0])
        fixed = taken | order.settings.get(name, {})
        tried = trials(adapter_of(listing), self.suite.search_presets, fixed, self.trial_count)
        return Search(listing, self._folds[training], tried, seeds, order.device)
