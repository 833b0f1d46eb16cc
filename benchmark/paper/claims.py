"""The paper's claims, each as statements, and judging those by the stored scores."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from benchmark.metrics import METRICS
from benchmark.paper import table
from benchmark.statistics.comparisons import LEVEL, Contrast, holm, over_seeds
from benchmark.statistics.ranks import AVERAGE, SPLITS, Contest
from benchmark.statistics.results import Result
from benchmark.store.records import Board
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
        remark="The monotonicity ablation is left out: that penalty is hardly ever active in "
        "opflow, so removing it would confirm the claim for free.",
    ),
    Claim(
        "Q4",
        "Removing the local field raises Row-KL under the reversal",
        beats("opflow", ["opflow-no-local-field"], _at("q3", [1.0])),
    ),
    Claim(
        "Counties",
        "OpFlow has the lowest Row-KL on every split",
        beats("opflow", table.SCORES, EVERY_SPLIT),
        "counties",
    ),
    Claim(
        "Counties",
        "OpFlow has the lowest Log-RMSE on every split",
        beats("opflow", table.SCORES, EVERY_SPLIT),
        "counties",
        "log_rmse",
    ),
    Claim(
        "Counties",
        "OpFlow has the best average Row-CPC",
        beats("opflow", table.SCORES, _ON_AVERAGE),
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


Verdict = Literal["reproduced", "not reproduced", "inconclusive"]


@dataclass(frozen=True)
class Finding:
    """What the scores say about one statement."""

    statement: Statement
    absent: tuple[str, ...] = ()
    """The models whose scores it lacks. If there are any, nothing below is set."""
    better: float = np.nan
    worse: float = np.nan
    advantage: Contrast | None = None
    """Positive if the statement's direction is right."""
    seeds: int = 0
    p_value: float = np.nan
    """Corrected over the claim."""
    by_hand: tuple[str, ...] = ()
    """Its models that ran with other `--set` values than the rest. Then it is not tested."""
    unranked: tuple[str, ...] = ()
    """Its models that are not ranked on the metric. Then it is no part of the claim."""

    @property
    def verdict(self) -> Verdict:
        if self.advantage is None or not self.p_value < LEVEL:
            return "inconclusive"
        return "reproduced" if self.advantage.difference > 0 else "not reproduced"


def verdict_of(findings: Iterable[Finding]) -> Verdict:
    """One contradiction refutes a claim, and only the confirmation of every part reproduces it."""
    found = {finding.verdict for finding in findings if not finding.unranked}
    if "not reproduced" in found:
        return "not reproduced"
    return "reproduced" if found == {"reproduced"} else "inconclusive"


def hangs_on_correction(findings: Sequence[Finding]) -> bool:
    """Whether the verdict would be another without Holm's correction."""
    raw = (replace(finding, p_value=_uncorrected(finding)) for finding in findings)
    return verdict_of(raw) != verdict_of(findings)


def _uncorrected(finding: Finding) -> float:
    return np.nan if finding.advantage is None else float(finding.advantage.p_value())


def judge(claim: Claim, contests: Sequence[Contest]) -> list[Finding]:
    """A finding per statement, corrected together. Only the standard board counts."""
    own = [contest for contest in contests if contest.board == Board(claim.suite)]
    results = {(r.model, c.condition): r for c in own for r in c.scored}
    terms = (term for statement in claim.statements for term in statement.terms)
    used = [results[key] for term in terms if (key := (term.model, term.condition)) in results]
    mixed = bool(used) and Result(used[0].entry, [c for r in used for c in r.cells]).mixed
    findings = [_find(s, claim.metric, results, own, mixed) for s in claim.statements]
    corrected = holm(np.array([_uncorrected(finding) for finding in findings]))
    return [replace(f, p_value=p) for f, p in zip(findings, corrected, strict=True)]


def _find(
    statement: Statement,
    metric: str,
    results: dict[tuple[str, Condition], Result],
    contests: Sequence[Contest],
    mixed: bool,
) -> Finding:
    terms = statement.terms
    used = {term: results.get((term.model, term.condition)) for term in terms}
    found = {term: result for term, result in used.items() if result and result.comparable(metric)}
    if absent := tuple(dict.fromkeys(term.model for term in terms if term not in found)):
        return Finding(statement, absent)
    if unranked := tuple(r.model for r in found.values() if not r.competes(metric)):
        means = [found[term].estimate(metric).mean for term in terms]
        return Finding(statement, (), means[0], means[1], unranked=unranked)
    by_hand = [r.model for r in found.values() if mixed and r.cells[0].request.by_hand]
    if by_hand:
        return Finding(statement, by_hand=tuple(dict.fromkeys(by_hand)))
    sign = -1 if METRICS[metric].higher_is_better else 1
    if contests[0].draws_world:
        values = {term: result.cells[0].values(metric) for term, result in found.items()}
        seeds = sorted(set.intersection(*map(set, values.values())))
        if not seeds:
            return Finding(statement, tuple(dict.fromkeys(term.model for term in terms)))

        def total(side: Sequence[Term]) -> np.ndarray:
            return np.array([sum(t.weight * values[t][seed] for t in side) for seed in seeds])

        better, worse = total(statement.better), total(statement.worse)
        advantage = over_seeds(sign * (worse - better))
        return Finding(statement, (), better.mean(), worse.mean(), advantage, len(seeds))
    # On fixed data a statement sets one model against another under one condition.
    first, second = terms
    contest = next(c for c in contests if c.condition == first.condition and not c.ablated)
    gap = contest.contrast(metric, second.model, first.model)
    means = [found[term].estimate(metric).mean for term in terms]
    random = [result.seeds for result in found.values() if not result.entry.about.deterministic]
    advantage = gap._replace(difference=sign * gap.difference)
    return Finding(statement, (), means[0], means[1], advantage, min(random, default=1))
