"""The `synthetic` suite, and `quick`, a small part of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from benchmark import Observation
from benchmark.registry import Catalogue
from benchmark.registry.fingerprint import fingerprint
from benchmark.suites import Condition, Split, Suite, TrainingSet
from synthetic import interventions
from synthetic.interventions import SEVERITIES, environments
from synthetic.process import TEST, TRAIN, VAL

BASE = Condition("base")
STRESS = [Condition("q2", 1.0), Condition("q3", 1.0)]


def _sweep(task: str) -> list[Condition]:
    return [Condition(task, severity) for severity in SEVERITIES]


@dataclass
class Synthetic(Suite):
    name = kind = "synthetic"
    description = "the paper's synthetic studies and one of ours: base, q1 to q5"
    draws_world = True
    trial_seeds = 3  # One world is small, and its noise would pick the winner.

    def __post_init__(self) -> None:
        self.split_seed = 0  # The run's seed draws the split here.

    def training_sets(self) -> list[TrainingSet]:
        unchanged, *rescaled = _sweep("q1")
        return [
            TrainingSet("base", (BASE, unchanged, *_sweep("q2"), *_sweep("q5"))),
            *(TrainingSet(str(condition), (condition,)) for condition in rescaled),
            TrainingSet("q3", tuple(_sweep("q3"))),
        ]

    def tasks(self) -> dict[str, list[Condition]]:
        return dict(sorted((super().tasks() | {"q4": STRESS}).items()))

    def lineup(
        self, catalogue: Catalogue, models: Sequence[str] | None, tasks: Sequence[str] | None
    ) -> dict[str, list[Condition]]:
        """Unless the user says otherwise, ablations run in `q4` only, beside their full model."""
        lineup = super().lineup(catalogue, models, tasks)
        if models and tasks:
            return lineup
        ablations = [name for name in lineup if catalogue.find(name).ablation_of]
        in_q4 = {*ablations, *(catalogue[name].ablation_of for name in ablations)}
        asked = list(tasks or self.tasks())
        for name in list(lineup):
            belongs = name in in_q4 or models or catalogue[name].plugin
            own = [task for task in asked if (belongs if task == "q4" else name not in ablations)]
            if own:
                lineup[name] = self.conditions(own)
            else:
                del lineup[name]
        return lineup

    def digest(self, training: TrainingSet) -> str:
        return fingerprint([interventions.__name__])

    def load(self, training: TrainingSet, seed: int) -> Split:
        task, severity = training.conditions[0]
        train, val = (
            [Observation(c.env, c.flows) for c in environments(seed, task, severity or 0.0, part)]
            for part in (TRAIN, VAL)
        )
        conditions = training.conditions
        return Split(
            train, val, {c: environments(seed, c.task, c.severity or 0.0, TEST) for c in conditions}
        )

    def illustration(self) -> dict[str, Any]:
        """The world of seed 0: each task's first test field and training outflows, v = 0 and 1."""
        world = interventions.draw_world(0)
        shown = {"points": world.points, "accessibility": interventions.accessibility(world)}
        for severity in (0.0, 1.0):
            for task in ("q2", "q3", "q5"):
                field = interventions.opportunity(world, task, severity, TEST[0])
                shown[f"opportunity {Condition(task, severity)}"] = field
            scale = interventions.log_outflow(world, "q1", severity, TRAIN[0])
            shown[f"log outflow {Condition('q1', severity)}"] = scale
        return {name: values.round(3).tolist() for name, values in shown.items()}


class Quick(Synthetic):
    name = "quick"
    description = "five models on synthetic base, q2 and q3; a minute, offline"
    default_seeds = 5
    trial_seeds = 1

    def training_sets(self) -> list[TrainingSet]:
        return [TrainingSet("base", (BASE, STRESS[0])), TrainingSet("q3", (STRESS[1],))]

    def tasks(self) -> dict[str, list[Condition]]:
        return Suite.tasks(self)

    def lineup(
        self, catalogue: Catalogue, models: Sequence[str] | None, tasks: Sequence[str] | None
    ) -> dict[str, list[Condition]]:
        return Suite.lineup(self, catalogue, models, tasks)

    def illustration(self) -> dict[str, Any]:
        return {}
