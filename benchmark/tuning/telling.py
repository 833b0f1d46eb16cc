"""What `tune` prints: each search's trials, and the command that uses the winners."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from benchmark.registry import Catalogue
from benchmark.runs.plan import Order
from benchmark.text import aligned
from benchmark.tuning.search import Search, Stored, choose


def table(search: Search, stored: Stored) -> str:
    first, results = search.trials[0], search.results(stored)
    varied = [name for name in first if any(trial[name] != first[name] for trial in search.trials)]
    rows, winner = [["held-out Row-KL", *varied, "CPU s", ""]], choose(results)
    elsewhere = {
        name: choose(search.results(stored, own)) for name, own in search.folds.served.items()
    }
    for at, (trial, one) in enumerate(zip(search.trials, results, strict=True)):
        risk, cost = (f"{one.risk:.4f}", f"{one.cost:.1f}") if one else ("-", "-")
        others = [name for name, chosen in elsewhere.items() if chosen == at]
        mark = "best" if at == winner else f"best for {', '.join(others)}" if others else ""
        rows.append([risk, *(str(trial[name]) for name in varied), cost, mark])
    where = f"{search.folds.suite.name}/{search.folds.training.name}"
    budget = f"{search.folds.count} folds, {len(results)} trial{'s' * (len(results) > 1)}"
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
        ("--inputs", inputs * (inputs != "standard")),
        ("--split-seed", str(split_seed or "")),
        *(
            ("--set", f"{model}.{name}={value}")
            for model, settings in order.settings.items()
            for name, value in settings.items()
        ),
        ("--device", order.device * (order.device != "cpu")),
        ("--out", str(out)),
    ]
    words = [word for option in options if option[1] for word in option]
    return "Use the winners with:\n" + shlex.join(
        ["python", "-m", "benchmark", "run", suite, "--tuned", *words]
    )


def _file(name: str, catalogue: Catalogue) -> str:
    plugin = catalogue[name].plugin
    return plugin.path if plugin else ""
