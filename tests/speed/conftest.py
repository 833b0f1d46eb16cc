"""`make bench`: each ratio is measured side by side, printed, and kept in a JSON file."""

import json
import os
from pathlib import Path

import pytest

from benchmark.runs.machine import versions

STORED = Path(".benchmarks/speed.json")
RATIOS = {
    "spint / our gravity fit": ("gravity[spint]", "gravity[ours]"),
    "literal / our rank prefix": ("rank_prefix[literal-627]", "rank_prefix[ours-627]"),
    "our rank prefix, 2508 / 627 zones": ("rank_prefix[ours-2508]", "rank_prefix[ours-627]"),
    "concatenated / our epoch": ("concatenated_epoch", "toolkit_epoch"),
    "opflow / pair-alloc-mlp on RandSP": ("randsp[opflow]", "randsp[pair-alloc-mlp]"),
    "one / two workers": ("synthetic_suite[1]", "synthetic_suite[2]"),
    "predicting 6000 / 600 zones": ("predicting[6000]", "predicting[600]"),
    "spint / our doubly constrained fit": ("doubly[spint]", "doubly[ours]"),
    "pretrained, now / 0.2.0": ("pretrained[now]", "pretrained[0.2.0]"),
    "pretrained with a survey / 0.2.0": ("pretrained[survey]", "pretrained[0.2.0]"),
    "table / imports": ("starting[table]", "starting[imports]"),
}
measured = {}


@pytest.fixture
def timed(benchmark, request):
    """Times a call, and returns its result. `timed.notes` takes other measurements."""
    name = request.node.name.removeprefix("test_")

    def measure(call, rounds=1):
        result = benchmark.pedantic(call, rounds=rounds, warmup_rounds=int(rounds > 1))
        measure.notes["seconds"] = benchmark.stats.stats.median
        measured[name] = measure.notes
        return result

    measure.notes = benchmark.extra_info
    return measure


def pytest_terminal_summary(terminalreporter):
    if not measured:
        return
    ratios = {
        label: measured[above]["seconds"] / measured[below]["seconds"]
        for label, (above, below) in RATIOS.items()
        if {above, below} <= measured.keys()
    }
    terminalreporter.section(f"ratios, also in {STORED}")
    for label, ratio in ratios.items():
        terminalreporter.line(f"{ratio:8.2f}  {label}")
    for name, notes in measured.items():
        for what in sorted(notes.keys() - {"seconds"}):
            terminalreporter.line(f"{notes[what]:8.3g}  {what}, {name}")
    about = {"format": 1, "cores": os.cpu_count(), "versions": versions()}
    STORED.parent.mkdir(exist_ok=True)
    STORED.write_text(json.dumps(about | {"ratios": ratios, "measured": measured}, indent=1) + "\n")
