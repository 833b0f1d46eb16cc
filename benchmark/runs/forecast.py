"""What `--dry-run` shows: the missing runs, and their time where earlier runs tell."""

import statistics
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence

from tqdm import tqdm

from benchmark.runs.driver import missing
from benchmark.runs.plan import Run
from benchmark.store.records import Record, RunKey
from benchmark.text import aligned


def forecast(
    runs: Sequence[Run], stored: Mapping[RunKey, Record], jobs: int, again: Sequence[Run] = ()
) -> str:
    """Runs that are to be done `again` count as missing."""
    pending = list(dict.fromkeys(run.key for run in [*again, *missing(runs, stored)]))
    if not pending:
        return f"Nothing is missing: all {len(runs)} runs are stored."
    typical = _typical_seconds(stored)
    groups: dict[tuple[str, str], list[RunKey]] = defaultdict(list)
    for key in pending:
        groups[key.board.suite, key.model].append(key)
    rows, known = [["suite", "model", "trained on", "missing", "core time"]], []
    for group, keys in groups.items():
        seconds = [_first(typical, _likenesses(key)) for key in keys] if group in typical else []
        known += seconds
        tasks = dict.fromkeys(key.training.split("/")[0].split("@")[0] for key in keys)
        time = tqdm.format_interval(sum(seconds)) if seconds else "unknown"
        rows.append([*group, ",".join(tasks), str(len(keys)), time])
    lines = [aligned(rows), f"{len(pending)} of {len(runs)} runs are missing."]
    if known:
        workers = min(jobs, len(pending))
        total = tqdm.format_interval(max(sum(known) / workers, *known))
        rest = "" if len(known) == len(pending) else ", plus the models that never ran here"
        lines.append(f"Estimated time on {workers} worker{'s' * (workers > 1)}: {total}{rest}.")
    return "\n".join(lines)


def _likenesses(key: RunKey) -> list[Hashable]:
    """What an earlier run may share with this one, from the most telling to the least."""
    model = key.board.suite, key.model
    return [(*model, key.training, key.variant), (*model, key.training), model]


def _typical_seconds(stored: Mapping[RunKey, Record]) -> dict[Hashable, float]:
    seconds = defaultdict(list)
    for key, record in stored.items():
        for likeness in _likenesses(key) if record.status != "failed" else ():
            seconds[likeness].append(record.total_seconds)
    return {likeness: statistics.median(times) for likeness, times in seconds.items()}


def _first(typical: Mapping[Hashable, float], likenesses: Iterable[Hashable]) -> float:
    return next(typical[likeness] for likeness in likenesses if likeness in typical)
