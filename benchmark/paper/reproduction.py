"""The reproduction page: the paper's claims and scores beside ours."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, get_args

from benchmark.metrics import METRICS
from benchmark.paper.claims import (
    CLAIMS,
    WORLD_CLAIMS,
    Claim,
    Finding,
    Verdict,
    hangs_on_correction,
    judge,
    verdict_of,
)
from benchmark.paper.close_winners import CloseWinners, Rejudged
from benchmark.paper.controls import controls
from benchmark.paper.table import SCORES, TITLE
from benchmark.report.layout import INTERVALS, legend, metric_label, score_column
from benchmark.report.markup import escape, grid, markdown
from benchmark.report.table import IN_BRACKETS, Heading, Row, Table, Value, number
from benchmark.report.tables import by_set, p_text
from benchmark.statistics.ranks import COUNTIES, HEADLINE, Contest, among
from benchmark.statistics.results import EDITED, Tags
from benchmark.statistics.skill import REFERENCE
from benchmark.store.folder import Folder
from benchmark.store.records import Board
from benchmark.text import render

WORLD = Board("world")
BOARDS = (Board("synthetic"), Board(COUNTIES), WORLD)
_KINDS = {"synthetic": "synthetic data", COUNTIES: "real data"}
_HOLDS = {"reproduced": "holds", "not reproduced": "does not hold", "inconclusive": "inconclusive"}
_OUTCOMES = {"reproduced": "confirmed", "not reproduced": "contradicted", "inconclusive": "open"}


def beside_the_paper(contests: Sequence[Contest]) -> list[Table]:
    """For each headline metric, the paper's real-data scores and ours."""
    own = [c for c in contests if c.board == Board(COUNTIES) and not (c.ablated or c.own_task)]
    return [_beside(own, metric) for metric in HEADLINE] if own else []


def _beside(contests: Sequence[Contest], metric: str) -> Table:
    abouts = {m: r.entry.about for m, r in contests[0].results.items() if m in SCORES}
    rows, tags = [], Tags(abouts.values())
    for model, printed in SCORES.items():
        cells: list[Value | str] = []
        for contest in contests:
            result = contest.results.get(model)
            ours = score_column(contest, metric, "").cell(result) if result else None
            plain = ours if isinstance(ours, Value) else Value(status="missing")
            plain = replace(plain, best=False, task=contest.label)
            cells += [printed[contest.condition.task, metric], plain]
        marks = (m for c in contests if model in c.results for m in c.results[model].marks)
        own = tags.of(abouts[model]) if model in abouts else ()
        rows.append(Row(model, cells, "".join(dict.fromkeys(marks)), tags=own))
    notes = [
        "The paper's scores are copied from its table. It tested other counties, so they are "
        "never ranked with ours. Its one GM stands beside both of ours. Its averages are as "
        "printed; those of the two MLPs differ from the mean of its splits by up to 0.007.",
        INTERVALS,
        IN_BRACKETS,
        "A dash: not run, or not finished.",
        *tags.legend(),
        *legend(rows, contests),
    ]
    headings = [Heading(whose, c.label) for c in contests for whose in ("paper", "ours")]
    return Table(
        f"{metric_label(contests[0], metric)}: the paper's and ours", headings, rows, notes
    )


def _weakest(findings: Sequence[Finding]) -> Finding | None:
    """The statement that decides a topic: contradicted, else open, else the least advantage."""
    order = ("not reproduced", "inconclusive", "reproduced")
    tested = [(f, f.advantage) for f in findings if f.advantage is not None]
    tested.sort(key=lambda pair: (order.index(pair[0].verdict), float(pair[1].difference)))
    return tested[0][0] if tested else None


def _after(findings: Sequence[Finding]) -> str:
    return " after correction" if hangs_on_correction(findings) else ""


def _listed(models: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(models))


def _untested(claim: Claim, findings: Sequence[Finding]) -> list[str]:
    notes = []
    if by_hand := _listed(model for finding in findings for model in finding.by_hand):
        notes.append(f"Not compared, since their --set values differ from the rest: {by_hand}.")
    if unranked := [finding for finding in findings if finding.unranked]:
        sign = -1 if METRICS[claim.metric].higher_is_better else 1
        ahead = (f.statement for f in unranked if sign * f.worse < sign * f.better)
        listed = _listed(f"{statement.worse_name} on {statement.topic}" for statement in ahead)
        notes.append(
            "Left out, since their counts come from the shared outflow rule: "
            f"{_listed(model for finding in unranked for model in finding.unranked)}."
            + (f" Even so, these have a better mean: {listed}." if listed else "")
        )
    return notes


def _evidence(claim: Claim, findings: Sequence[Finding]) -> Table:
    rows, notes = [], []
    for topic in dict.fromkeys(finding.statement.topic for finding in findings):
        own = [finding for finding in findings if finding.statement.topic == topic]
        own = [finding for finding in own if not finding.unranked]
        cells: list[Value | str] = ["–"] * 5
        if (shown := _weakest(own)) and shown.advantage is not None:
            statement, advantage = shown.statement, shown.advantage.estimate()
            share = f"{advantage.mean / shown.worse:+z.1%}" if shown.worse > 0 else ""
            cells = [
                f"{statement.better_name}: {number(shown.better)}",
                f"{statement.worse_name}: {number(shown.worse)}",
                Value(advantage, shown.seeds, str(shown.seeds), signed=True),
                share.replace("-", "−"),
                p_text(shown.p_value),
            ]
        confirmed = sum(finding.verdict == "reproduced" for finding in own)
        tally = f" ({confirmed} of {len(own)} confirmed)" if len(own) > 1 else ""
        rows.append(Row(topic, [*cells, _OUTCOMES[verdict_of(own)] + _after(own) + tally]))
    absent: dict[str, dict[str, None]] = {}
    for finding in findings:
        for model in finding.absent:
            absent.setdefault(model, {})[finding.statement.topic] = None
    for topics in dict.fromkeys(tuple(topics) for topics in absent.values()):
        models = [model for model in absent if tuple(absent[model]) == topics]
        where = f" ({', '.join(topics)})" if len(rows) > 1 and list(topics) != models else ""
        notes.append(f"No scores for {', '.join(models)}{where}.")
    notes += _untested(claim, findings)
    notes += [f"The paper reports {claim.reported}."] if claim.reported else []
    notes += [claim.remark] if claim.remark else []
    label = METRICS[claim.metric].label
    names = [f"Claimed better {label}", "Claimed worse", "Advantage", "Relative", "p", "Outcome"]
    return Table(claim.text, [Heading(name) for name in names], rows, notes, corner="Case")


def _outcome(finding: Finding) -> str:
    if finding.absent:
        return "without scores"
    if finding.unranked or finding.by_hand:
        return "left out" if finding.unranked else "with other settings"
    if math.isnan(finding.p_value):
        return "with too few seeds"
    return {"inconclusive": "not significant"}.get(finding.verdict, _OUTCOMES[finding.verdict])


class _Judged(NamedTuple):
    claim: Claim
    findings: list[Finding]
    rejudged: list[Rejudged]

    def _word(self, verdict: str) -> str:
        return _HOLDS[verdict] if self.claim in WORLD_CLAIMS else verdict

    @property
    def verdict(self) -> str:
        return self._word(verdict_of(self.findings)) + _after(self.findings)

    @property
    def changes(self) -> list[str]:
        """A sentence for each runner-up that gives another verdict."""
        return [
            f"With runner-up {one.place} of {one.model}, the verdict is: {self._word(one.verdict)}."
            for one in self.rejudged
            if one.verdict not in (None, verdict_of(self.findings))
        ]

    @property
    def runners_up(self) -> str:
        tried = sum(one.verdict is not None for one in self.rejudged)
        count = f"{tried} of {len(self.rejudged)} run" if self.rejudged else "–"
        return (
            f"{count}; the verdict changes with {len(self.changes) or 'none'}" if tried else count
        )


def _verdicts(title: str, judged: Sequence[_Judged]) -> Table:
    rows, searched = [], any(one.rejudged for one in judged)
    for one in judged:
        outcomes = sorted(Counter(map(_outcome, one.findings)).items())
        cells = [one.verdict, ", ".join(f"{count} {outcome}" for outcome, count in outcomes)]
        cells += [one.runners_up] if searched else []
        rows.append(Row(f"{one.claim.question}: {one.claim.text}", cells, "", one.claim.question))
    names = ["Verdict", "Comparisons", *(["Runners-up"] if searched else [])]
    return Table(title, [Heading(name) for name in names], rows, corner="Claim")


def _tally(judged: Sequence[_Judged]) -> str:
    counts = Counter(verdict_of(one.findings) for one in judged)
    after = sum(hangs_on_correction(one.findings) for one in judged)
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in get_args(Verdict))
    return f"of {len(judged)} claims: {tally}" + (
        f" ({after} only after correction)" if after else ""
    )


def _shown(judged: Sequence[_Judged]) -> list[tuple[_Judged, str, list[str]]]:
    """Each claim that has scores, with its evidence and the notes on it."""
    scored = [one for one in judged if not all(finding.absent for finding in one.findings)]
    tables = [(one, _evidence(one.claim, one.findings)) for one in scored]
    return [
        (one, grid(table), [*map(escape, [*one.changes, *table.notes])]) for one, table in tables
    ]


def page(
    contests: Sequence[Contest], figures: Collection[str], folder: Folder
) -> tuple[str, list[Table]]:
    """The page, and its tables for the other formats. The folder holds the searches, if any."""
    close = CloseWinners(folder, BOARDS, contests)
    judged, abroad = (
        [_Judged(claim, judge(claim, contests), [*close.rejudged(claim)]) for claim in claims]
        for claims in (CLAIMS, WORLD_CLAIMS)
    )
    verdicts = _verdicts("The paper's claims, by our scores", judged)
    robustness = [_verdicts("OpFlow's robustness on world", abroad)] if _shown(abroad) else []
    scores, checks = beside_the_paper(contests), controls(contests)
    claimed = {t.model for one in abroad for s in one.claim.statements for t in s.terms}
    world = [contest for contest in contests if contest.board == WORLD]
    compared = [m for m in world[0].results if m in {*claimed, REFERENCE}] if robustness else []
    boards = {*BOARDS, *(board._replace(inputs="geography") for board in BOARDS)}
    results = [r for c in contests if c.board in boards for r in c.scored]
    text = render(
        Path(__file__).with_suffix(".md"),
        title=TITLE,
        tallies={
            kind: _tally([one for one in judged if one.claim.suite == suite])
            for suite, kind in _KINDS.items()
        },
        verdicts=grid(verdicts),
        changed=escape(_listed(sorted(r.model for r in results if r.changed))),
        earlier=escape(_listed(sorted(r.model for r in results if EDITED in r.marks))),
        searched=any(one.rejudged for one in (*judged, *abroad)),
        evidence=_shown(judged),
        robustness="".join(map(grid, robustness)),
        abroad=_shown(abroad),
        sets=markdown([by_set(c, "row_kl") for c in among(world, compared)], 3) if compared else "",
        controls=[(control, grid(control.table)) for control in checks],
        scores=markdown(scores, level=3) if scores else "",
        figures=figures,
        escape=escape,
    )
    return text, [verdicts, *robustness, *(control.table for control in checks), *scores]
