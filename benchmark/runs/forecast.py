"""What `--dry-run` shows: the missing runs, and their time where earlier runs tell."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from tqdm import tqdm

from benchmark.report.terminal import aligned
from benchmark.runs.driver import missing
from benchmark.runs.plan import Run
from benchmark.store.records import Record, RunKey


def forecast(runs: Sequence[Run], stored: Mapping[RunKey, Record], jobs: int) -> str:
    pending = Counter((run.suite.name, run.model.name) for run in missing(runs, stored))
    if not pending:
        return f"Nothing is missing: all {len(runs)} runs are stored."
    earlier = defaultdict(list)
    for record in stored.values():
        if record.status != "failed":
            earlier[record.board.suite, record.model].append(record.total_seconds)
    seconds = {
        key: n * statistics.median(earlier[key]) for key, n in pending.items() if earlier[key]
    }
    rows = [["suite", "model", "missing", "core time"]]
    for key, count in pending.items():
        time = tqdm.format_interval(seconds[key]) if key in seconds else "unknown"
        rows.append([*key, str(count), time])
    lines = [aligned(rows), f"{pending.total()} of {len(runs)} runs are missing."]
    if seconds:
        workers = min(jobs, pending.total())
        total = tqdm.format_interval(sum(seconds.values()) / workers)
        rest = "" if len(seconds) == len(pending) else ", plus the models that never ran here"
        lines.append(f"Estimated time on {workers} workers: {total}{rest}.")
    return "\n".join(lines)
