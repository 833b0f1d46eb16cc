"""The paper's claims, each as statements that scores can confirm or contradict."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from benchmark.report.reproduction import paper
from benchmark.statistics.standings import AVERAGE, SPLITS
from benchmark.suites import Condition

SEVERITIES = (0.0, 0.25, 0.5, 0.75, 1.0)
NEARLY_FLAT = 0.1
"""The most that Row-KL may rise, as a share of its start, on a curve that counts as flat."""
SYNTHETIC_RIVALS = (
    "share-stable",
    "best-classical",
    "raw-count-mlp",
    "pair-alloc-mlp",
    "scale-aware-mlp",
    "best-dg",
)
_PARTS = ("local-field", "gates", "interaction", "robust-loss", "scale-isolation")


class Term(NamedTuple):
    model: str
    condition: Condition
    weight: float = 1.0


class Statement(NamedTuple):
    """One weighted sum of scores is better than another."""

    topic: str
    """Statements of one topic are shown as one line."""
    better_name: str
    better: Sequence[Term]
    worse_name: str
    worse: Sequence[Term]

    @property
    def terms(self) -> list[Term]:
        return [*self.better, *self.worse]


class Claim(NamedTuple):
    question: str
    text: str
    statements: Sequence[Statement]
    suite: str = "synthetic"
    metric: str = "row_kl"
    reported: str = ""
    """The paper's own figures for the claim, where it prints any."""
    remark: str = ""


def beats(model: str, rivals: Iterable[str], topics: Mapping[str, Condition]) -> list[Statement]:
    return [
        Statement(topic, model, [Term(model, condition)], rival, [Term(rival, condition)])
        for rival in rivals
        for topic, condition in topics.items()
        if rival != model
    ]


def _at(task: str, severities: Iterable[float] = SEVERITIES) -> dict[str, Condition]:
    return {str(Condition(task, severity)): Condition(task, severity) for severity in severities}


def _ends(model: str, task: str) -> tuple[Term, Term]:
    return Term(model, Condition(task, 0.0)), Term(model, Condition(task, 1.0))


def _worsens(model: str, task: str) -> Statement:
    start, end = _ends(model, task)
    return Statement(model, "severity 0", [start], "severity 1", [end])


def _stays_flat(model: str, task: str) -> Statement:
    start, end = _ends(model, task)
    limit = start._replace(weight=1 + NEARLY_FLAT)
    return Statement(model, "severity 1", [end], f"{limit.weight:g} × severity 0", [limit])


def _worsens_more(model: str, than: str, task: str) -> Statement:
    def rise(name: str) -> list[Term]:
        start, end = _ends(name, task)
        return [end, start._replace(weight=-1.0)]

    return Statement(model, f"rise of {than}", rise(than), f"rise of {model}", rise(model))


def _hurts_most(part: str, topics: Mapping[str, Condition]) -> list[Statement]:
    others = (f"opflow-no-{other}" for other in _PARTS)
    return [found for other in others for found in beats(other, [f"opflow-no-{part}"], topics)]


STRESS = _at("q2", [1.0]) | _at("q3", [1.0])
EVERY_SPLIT = {label: Condition(task) for task, label in SPLITS.items()}
WORLD_TASKS = {task: Condition(task) for task in ("from-tracts", "from-others")}
_ON_AVERAGE = {"Average": AVERAGE}
_DEEP = ("deep-gravity", "netgan", "diffodgen", "wedan")

CLAIMS = (
    Claim(
        "Q1",
        "Raw-count supervision deteriorates as origin scales grow more uneven",
        [_worsens("raw-count-mlp", "q1")],
    ),
    Claim(
        "Q1",
        "The allocation MLP and OpFlow stay nearly flat as origin scales grow more uneven",
        [_stays_flat("pair-alloc-mlp", "q1"), _stays_flat("opflow", "q1")],
    ),
    Claim(
        "Q2",
        "OpFlow has the lowest Row-KL at every severity of redistribution",
        beats("opflow", SYNTHETIC_RIVALS, _at("q2")),
    ),
    Claim(
        "Q2",
        "OpFlow beats the best DG method under the strongest redistribution",
        beats("opflow", ["best-dg"], _at("q2", [1.0])),
        reported="a Row-KL that is 23.7% lower",
    ),
    Claim(
        "Q2",
        "Fixed shares and raw-count supervision degrade under redistribution",
        [_worsens("share-stable", "q2"), _worsens("raw-count-mlp", "q2")],
    ),
    Claim(
        "Q3",
        "OpFlow has the lowest Row-KL at every severity of correlation reversal",
        beats("opflow", SYNTHETIC_RIVALS, _at("q3")),
    ),
    Claim(
        "Q3",
        "OpFlow beats the best DG method under the full reversal",
        beats("opflow", ["best-dg"], _at("q3", [1.0])),
        reported="0.156 against 0.331, which is 52.9% lower",
    ),
    Claim(
        "Q3",
        "The best DG method deteriorates as the correlation reverses",
        [_worsens("best-dg", "q3")],
        reported="a rise from 0.265 to 0.331",
    ),
    Claim(
        "Q3",
        "Fixed shares and raw-count supervision degrade more than the best DG method",
        [_worsens_more(model, "best-dg", "q3") for model in ("share-stable", "raw-count-mlp")],
    ),
    Claim(
        "Q4",
        "Removing the rank prefix raises Row-KL under both shifts",
        beats("opflow", ["opflow-no-rank-prefix"], STRESS),
    ),
    Claim(
        "Q4",
        "Removing the rank prefix hurts more than any other ablation",
        _hurts_most("rank-prefix", STRESS),
        remark="The monotonicity ablation is left out: that penalty is never active in opflow, so "
        "removing it changes nothing and would confirm the claim for free.",
    ),
    Claim(
        "Q4",
        "Removing the local field raises Row-KL under the reversal",
        beats("opflow", ["opflow-no-local-field"], _at("q3", [1.0])),
    ),
    Claim(
        "Counties",
        "OpFlow has the lowest Row-KL on every split",
        beats("opflow", paper.SCORES, EVERY_SPLIT),
        "counties",
    ),
    Claim(
        "Counties",
        "OpFlow has the lowest Log-RMSE on every split",
        beats("opflow", paper.SCORES, EVERY_SPLIT),
        "counties",
        "log_rmse",
    ),
    Claim(
        "Counties",
        "OpFlow has the best average Row-CPC",
        beats("opflow", paper.SCORES, _ON_AVERAGE),
        "counties",
        "row_cpc",
    ),
    Claim(
        "Counties",
        "Gravity is the strongest classical law",
        beats("gravity", ["intervening-opportunities", "radiation"], _ON_AVERAGE),
        "counties",
    ),
    Claim(
        "Counties",
        "GMEL is the strongest deep or graph baseline",
        beats("gmel", _DEEP, _ON_AVERAGE),
        "counties",
    ),
)

WORLD_CLAIMS = (
    Claim(
        "World",
        "OpFlow transfers better than the plain allocation MLP",
        beats("opflow", ["pair-alloc-mlp"], WORLD_TASKS),
        "world",
        remark="This judges the architecture and its loss together. A control below parts them.",
    ),
    Claim(
        "World",
        "OpFlow transfers better than every DG method",
        beats("opflow", ["groupdro", "vrex", "irm", "dann"], WORLD_TASKS),
        "world",
    ),
)
"""What the paper's robustness would mean on real shifts. The paper does not make these claims."""
