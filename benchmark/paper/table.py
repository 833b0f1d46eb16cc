"""The paper's real-data table: its shape, and its scores, which only ever stand beside ours."""

from collections.abc import Sequence
from dataclasses import replace

from benchmark.report.bibtex import PAPER
from benchmark.report.table import Content, Heading, Row, Table, Value
from benchmark.statistics.comparisons import Estimate
from benchmark.statistics.ranks import AVERAGE, COUNTIES, HEADLINE, SPLITS, Contest
from benchmark.store.records import Board

TITLE = PAPER

# Row-KL/Row-CPC/Log-RMSE on RandSP, GeoSP, OppSP and on average, with the digits as printed.
_TABLE = """
gravity                   0.545/0.613/1.468  0.575/0.604/1.419  0.692/0.571/1.336  0.604/0.596/1.408
intervening-opportunities 8.590/0.260/3.132  8.729/0.252/3.060  8.747/0.248/2.826  8.689/0.253/3.006
radiation                 0.999/0.538/1.582  1.088/0.524/1.540  1.487/0.480/1.534  1.191/0.514/1.552
rf                        1.364/0.420/2.129  1.235/0.440/2.028  0.961/0.495/1.743  1.186/0.452/1.967
gbrt                      0.810/0.521/1.655  0.775/0.532/1.634  0.781/0.537/1.663  0.789/0.530/1.651
gm                        2.842/0.426/2.414  2.850/0.414/2.486  2.929/0.395/2.612  2.874/0.412/2.504
pair-alloc-mlp            0.399/0.684/1.222  0.392/0.684/1.201  0.468/0.682/1.257  0.413/0.684/1.220
scale-aware-mlp           0.438/0.676/1.193  0.407/0.672/1.180  0.481/0.693/1.222  0.441/0.685/1.201
deep-gravity              0.656/0.545/4.337  0.712/0.530/4.447  0.792/0.510/4.631  0.720/0.529/4.472
netgan                    0.595/0.615/1.470  0.749/0.572/1.652  0.800/0.578/1.498  0.715/0.588/1.540
diffodgen                 0.676/0.611/1.623  0.761/0.579/1.705  0.711/0.592/1.416  0.716/0.594/1.581
wedan                     0.645/0.609/1.629  0.711/0.582/1.689  0.740/0.589/1.443  0.699/0.593/1.587
gmel                      0.435/0.674/1.299  0.514/0.655/1.322  0.558/0.635/1.386  0.502/0.655/1.336
opflow                    0.322/0.710/1.088  0.370/0.686/1.14   0.438/0.670/1.04   0.377/0.688/1.09
"""
# The paper does not say which form its GM has.
_OUR_NAMES = {"gm": ("gm-power", "gm-exp")}

SCORES: dict[str, dict[tuple[str, str], str]] = {
    ours: {
        (task, metric): printed
        for task, triple in zip([*SPLITS, AVERAGE.task], triples, strict=True)
        for metric, printed in zip(HEADLINE, triple.split("/"), strict=True)
    }
    for model, *triples in map(str.split, _TABLE.strip().splitlines())
    for ours in _OUR_NAMES.get(model, (model,))
}
"""By our model name, then by task and metric."""


_GROUPS = {
    "Classical": {
        "gravity": "Gravity",
        "intervening-opportunities": "Int. Opp.",
        "radiation": "Rad.",
    },
    "Generic ML": {
        "rf": "RF",
        "gbrt": "GBRT",
        "gm-power": "GM-P",
        "gm-exp": "GM-E",
        "pair-alloc-mlp": "Pair",
        "scale-aware-mlp": "Scale",
    },
    "Deep/Graph": {
        "deep-gravity": "DGM",
        "netgan": "NetGAN",
        "diffodgen": "DiffODGen",
        "wedan": "WeDAN",
        "gmel": "GMEL",
    },
    "": {"opflow": "OpFlow"},
}
_HEADINGS = {m: Heading(name, group) for group, own in _GROUPS.items() for m, name in own.items()}
_FIRST_BLOCK = len(_GROUPS["Classical"]) + len(_GROUPS["Generic ML"])
_NOTE = (
    "Each cell is Row-KL/Row-CPC/Log-RMSE; lower is better, except for Row-CPC. These scores "
    "come from the benchmark's runs, not from the paper. GM-P and GM-E are the paper's GM with "
    "power and exponential decay."
)


def rows(contests: Sequence[Contest]) -> list[str]:
    """The paper's models and then the user's own; none unless the paper's have every split."""
    if any(contest.own_task for contest in contests):
        return []
    whole = {m for c in contests if c.condition == AVERAGE for m, r in c.results.items() if r.whole}
    if contests[0].board != Board(COUNTIES) or not whole >= _HEADINGS.keys():
        return []
    own = [
        model
        for contest in contests
        for model, result in contest.results.items()
        if result.local or result.entry.about.family == "user" or result.entry.about.external
    ]
    return list(dict.fromkeys([*_HEADINGS, *own]))


def transposed(table: Table) -> Table:
    """From a row per model, with the headline metrics of each split and perhaps its seeds."""
    lines = []
    for at in range(0, len(table.headings), len(HEADLINE)):
        cells = [_joined(row.cells[at : at + len(HEADLINE)]) for row in table.rows]
        name, split = table.headings[at][:2]
        lines.append(Row(split or name, cells, section="" if split else name))
    headings = [
        _HEADINGS.get(row.name, Heading(row.name, "Added"))._replace(
            marks=row.marks, tags=row.tags, cites=row.cites
        )
        for row in table.rows
    ]
    notes = [_NOTE, *table.notes]
    return replace(
        table, headings=headings, rows=lines, notes=notes, corner="Split", block=_FIRST_BLOCK
    )


def _joined(cells: Sequence[Content]) -> Content:
    """The means alone: the notes state the intervals."""
    values = [cell for cell in cells if isinstance(cell, Value)]
    if all(value.blank for value in values):
        return cells[0]
    return tuple(replace(value, estimate=Estimate(value.estimate.mean)) for value in values)
