"""Starting real commands, watching them, and reading what they stored."""

import contextlib
import csv
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

from benchmark.store.folder import Folder

PATIENCE = 120
"""Seconds after which a condition that should hold at once is given up on."""
MODELS = Path(__file__).parent / "fixtures" / "plugin"


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.01)
    return found


class Command:
    """A Python process in a session of its own, whose output goes to a file."""

    def __init__(self, folder, *arguments, **options):
        folder.mkdir(exist_ok=True)
        self.log = folder / f"command-{len(list(folder.glob('command-*')))}.log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
                # A suite that was started in the background would pass on its deafness to Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
                **options,
            )

    @property
    def output(self):
        return self.log.read_text()

    def wait_until(self, condition, what):
        """Like `wait_until`, but fails at once if the command ends."""

        def holds():
            assert self.process.poll() is None, self.output
            return condition()

        return wait_until(holds, what)

    def finish(self, status=0):
        assert self.process.wait(PATIENCE) == status, self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def kill(self):
        """End the process and its descendants."""
        if self.process.poll() is None:
            for child in psutil.Process(self.process.pid).children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    child.kill()
            self.process.kill()
            self.process.wait()


def workers_in(folder):
    """The living worker processes of commands that were started in or below a folder."""
    return [
        process
        for process in psutil.process_iter(["cwd"])
        if Path(process.info["cwd"] or "/").is_relative_to(folder) and _is_worker(process)
    ]


def _is_worker(process):
    with contextlib.suppress(psutil.Error):
        return "benchmark.runs.workers" in process.cmdline()
    return False


def stored(folder):
    return list(Folder(folder).records().values())


def scores(folder, model=None):
    """Every per-environment score of a folder, or of one model in it."""
    return {
        key: (record.status, record.validation, record.tests)
        for key, record in Folder(folder).records().items()
        if model in (None, record.model)
    }


def summary(folder):
    """The Row-KL rows of `summary.csv`, by model and task."""
    with (folder / "summary.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["metric"] == "row_kl"]
    return {(row["model"], row["task"]): row for row in rows}


def contents(folder):
    """The bytes of each file below a folder, lock files aside."""
    files = [
        path for path in folder.rglob("*") if path.is_file() and not path.name.endswith(".lock")
    ]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
