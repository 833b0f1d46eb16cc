"""The controls: how much of a model's lead comes from something other than its architecture."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from benchmark.metrics import METRICS
from benchmark.paper.claims import EVERY_SPLIT, STRESS, WORLD_TASKS, Claim, Finding, beats, judge
from benchmark.report.table import Content, Heading, Row, Table, Value, number
from benchmark.report.tables import p_text
from benchmark.statistics.comparisons import LEVEL, holm
from benchmark.statistics.ranks import AVERAGE, COUNTIES, Contest, Paired, among
from benchmark.statistics.results import Result
from benchmark.store.records import Board
from benchmark.suites import Condition

Cases = Mapping[str, Mapping[str, Condition]]
"""By suite, then by label."""


class Control(NamedTuple):
    about: str
    finding: str
    """What its table shows, in words."""
    table: Table


def controls(contests: Sequence[Contest]) -> list[Control]:
    """Those that have scores."""
    features = _control(
        contests,
        "Derived features or architecture",
        "context-mlp is scale-aware-mlp with the derived features of opflow-context.",
        ("scale-aware-mlp", "context-mlp", "opflow-context"),
        {"synthetic": STRESS, COUNTIES: EVERY_SPLIT, "world": WORLD_TASKS},
    )
    field = _control(
        contests,
        "One column or OpFlow's operators",
        "field-mlp is pair-alloc-mlp with one more column: the opportunity around each zone.",
        ("pair-alloc-mlp", "field-mlp", "opflow"),
        {"synthetic": STRESS, COUNTIES: EVERY_SPLIT},
    )
    portable = _control(
        contests,
        "portable's inputs or its other ingredients",
        "portable-plain is one plain network on the inputs that portable derives.",
        ("pair-alloc-mlp", "portable-plain", "portable"),
        {"synthetic": STRESS},
    )
    found = features, field, portable, _robust_loss(contests), _log_average(contests)
    return [control for control in (*found, _geography(contests)) if control]


def _together(contests: Sequence[Contest], suite: str, models: Sequence[str]) -> list[Contest]:
    """An ablation otherwise meets only its full model."""
    own = [contest for contest in contests if contest.board == Board(suite)]
    present = {model for contest in own for model in contest.results}
    return among(own, models) if present >= set(models) else []


def _robust_loss(contests: Sequence[Contest]) -> Control | None:
    models = "opflow", "opflow-no-robust-loss", "pair-alloc-mlp"
    return _control(
        _together(contests, "world", models),
        "OpFlow's architecture or its loss, abroad",
        "opflow-no-robust-loss is opflow with the MLP's plain mean in place of the worst-group "
        "loss. Its other settings are those that opflow's search chose.",
        models,
        {"world": WORLD_TASKS},
    )


def _log_average(contests: Sequence[Contest]) -> Control | None:
    models = "wedan", "wedan-no-log-average", "opflow"
    return _control(
        _together(contests, COUNTIES, models),
        "WeDAN's counts or its way of averaging",
        "wedan averages the logs of its samples, which favours Log-RMSE. wedan-no-log-average "
        "averages the counts of the same samples.",
        models,
        {COUNTIES: EVERY_SPLIT},
        "log_rmse",
    )


def _findings(
    contests: Sequence[Contest], model: str, rival: str, cases: Cases, metric: str
) -> dict[str, Finding]:
    claims = (
        Claim("", "", beats(model, [rival], at), suite, metric) for suite, at in cases.items()
    )
    found = (finding for claim in claims for finding in judge(claim, contests))
    return {f.statement.topic: f for f in found if f.advantage is not None}


def _control(
    contests: Sequence[Contest],
    title: str,
    about: str,
    models: Sequence[str],
    cases: Cases,
    metric: str = "row_kl",
) -> Control | None:
    plain, control, full = models
    left, leads = (_findings(contests, full, rival, cases, metric) for rival in (control, plain))
    rows, outcomes, closed = [], {}, []
    for case, finding in left.items():
        assert finding.advantage is not None
        lead, share = leads.get(case), "–"
        # A share of a lead that is not established would be a ratio of two noises.
        if lead and lead.advantage is not None and lead.verdict == "reproduced":
            share = f"{1 - finding.advantage.difference / lead.advantage.difference:z.0%}"
            share = share.replace("-", "−")
            closed.append(f"{share} on {case}")
        gap = Value(finding.advantage.estimate(), signed=True)
        scores = [
            number(lead.worse) if lead else "–",
            number(finding.worse),
            number(finding.better),
        ]
        rows.append(Row(case, [*scores, gap, p_text(finding.p_value), share]))
        outcomes[case] = Paired(gap.estimate, finding.p_value)
    if not rows:
        return None
    words = _in_words(outcomes, f"{full} is better than {control}", f"{control} is the better")
    if closed:
        words += f" Of {full}'s lead over {plain}, {control} makes up {', '.join(closed)}."
    names = [*models, f"Lead of {full} over {control}", "p", "Made up"]
    note = (
        f"{METRICS[metric].label}. The lead is paired, ± half its 95% interval; p is corrected "
        f"within a suite. Made up is the share of a significant lead over {plain} that the control "
        "reaches too."
    )
    table = Table(title, [Heading(name) for name in names], rows, [note], corner="Case")
    return Control(about, words, table)


def _in_words(outcomes: Mapping[str, Paired], positive: str, negative: str) -> str:
    cases: dict[str, list[str]] = {}
    for case, (gap, p_value) in outcomes.items():
        if math.isnan(p_value):
            outcome = "there are too few seeds to tell"
        elif p_value < LEVEL:
            outcome = positive if gap.mean > 0 else negative
        else:
            outcome = "the two cannot be told apart" + (
                " after correction" if gap.low * gap.high > 0 else ""
            )
        cases.setdefault(outcome, []).append(case)
    return " ".join(f"For {', '.join(own)}, {outcome}." for outcome, own in cases.items())


def _on_both_tracks(contests: Sequence[Contest]) -> Iterator[tuple[str, Contest]]:
    """Each model against itself, where nothing but the inputs and their tuning differs."""
    main = {(c.board, c.condition): c for c in contests if not c.ablated and c.condition != AVERAGE}
    for (board, condition), contest in main.items():
        standard = main.get((Board(board.suite), condition))
        if standard is None or board != Board(board.suite, inputs="geography"):
            continue
        for model in contest.comparable("row_kl"):
            if model in standard.comparable("row_kl"):
                pair = {"standard": standard.results[model], "geography": contest.results[model]}
                first, second = cells = [result.cells[0] for result in pair.values()]
                same = first.described("env") == second.described("env")
                if same and not Result(first.entry, cells).mixed:
                    yield model, Contest(board, condition, pair)


def _geography(contests: Sequence[Contest]) -> Control | None:
    pairs = {f"{model} on {c.label}": c for model, c in _on_both_tracks(contests)}
    if not pairs:
        return None
    gains = [pair.contrast("row_kl", "standard", "geography") for pair in pairs.values()]
    corrected = holm(np.array([gain.p_value() for gain in gains]))
    rows, outcomes = [], []
    for (case, pair), gain, p_value in zip(pairs.items(), gains, corrected, strict=True):
        cells: list[Content] = [number(r.estimate("row_kl").mean) for r in pair.results.values()]
        rows.append(Row(case, [*cells, Value(gain.estimate(), signed=True), p_text(p_value)]))
        outcomes.append(np.sign(gain.difference) * (p_value < LEVEL))
    least, most = (number(f(float(gain.difference) for gain in gains), True) for f in (min, max))
    words = (
        f"After correction, they lower Row-KL in {outcomes.count(1)} of {len(rows)} comparisons "
        f"and raise it in {outcomes.count(-1)}. The gain is "
        f"{' to '.join(dict.fromkeys([least, most]))}."
    )
    note = (
        "Row-KL. The gain is paired, ± half its 95% interval; p is corrected over the table. The "
        "two tracks are never ranked together."
    )
    headings = [Heading(name) for name in ("standard", "geography", "Gain", "p")]
    about = "The geography track gives every model the same derived columns."
    return Control(about, words, Table("Geography inputs", headings, rows, [note], corner="Case"))
