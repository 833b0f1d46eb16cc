"""Finding the code that stored runs came from, and running it on this machine."""

import contextlib
import io
import itertools
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmark.errors import BUILT_IN, InputError
from benchmark.runs.plan import Run
from benchmark.store.records import Record

_HOME = Path(__file__).resolve().parents[2]
_PACKAGES = ("benchmark", *BUILT_IN, "pyproject.toml")
_COMMITS = 30
"""How far back each repository is searched."""
# It runs under every release, so it uses only what they all have.
_PROGRAM = """
import contextlib, json, sys
from benchmark.registry import Catalogue
job = json.load(sys.stdin)
with contextlib.redirect_stdout(sys.stderr):
    catalogue = Catalogue(job["plugins"])
    if "suite" in job:
        from benchmark.runs.driver import Workers
        from benchmark.runs.plan import Order, plan
        from benchmark.suites import find_suite
        model, settings = job["model"], {job["model"]: job["settings"]}
        order = Order([model], [job["task"]], 1, job["seed"], settings, given=job["given"])
        runs = plan(find_suite(*job["suite"]), order, catalogue).runs
        (done,) = Workers(1).carry_out([r for r in runs if r.training.name == job["training"]])
        answer = vars(getattr(done, "record", done))
    else:
        answer = {
            name: [one.fingerprint(), one.at("margins").fingerprint() if hasattr(one, "at") else ""]
            for name, one in catalogue.items() if name in job["models"]
        }
print(json.dumps(answer))
"""


@dataclass
class Version:
    """A copy of the benchmark, with plugin files to go with it."""

    label: str
    root: Path | None
    """None for the installed benchmark."""
    plugins: list[str]
    codes: dict[str, list[str]] = field(default_factory=dict)
    """By model, its fingerprints as that version works them out: without evidence, and with."""

    def ask(self, **job: Any) -> Any:
        """What the program answers under this version; None if it does not run."""
        path = ([str(self.root)] if self.root else []) + [
            folder or os.curdir for folder in sys.path
        ]
        # The folders of the present plugins would hide the modules beside the earlier ones.
        path = [str(Path(plugin).parent) for plugin in self.plugins if not self.root] + path
        done = subprocess.run(
            [sys.executable, "-P", "-c", _PROGRAM],
            input=json.dumps(job | {"plugins": self.plugins}),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
            capture_output=True,
            text=True,
            check=False,
        )
        return None if done.returncode else json.loads(done.stdout.splitlines()[-1])

    def repeat(self, run: Run, stored: Record) -> Record | None:
        """The stored run, done here by this version."""
        board = run.board
        answer = self.ask(
            suite=[
                board.suite,
                board.split_seed,
                *([board.inputs] if board.inputs != "standard" else []),
            ],
            task=run.training.conditions[0].task,
            training=run.training.name,
            model=run.model.registered or run.model.name,
            settings=stored.settings,
            seed=run.seed,
            given=run.given,
        )
        if not answer or answer["status"] == "failed":
            return None
        validation = answer["validation"] if run.validates else {}
        return run.record(status=answer["status"], tests=answer["tests"], validation=validation)


class Archive:
    """Earlier versions: those that the user names, and then those that git remembers."""

    def __init__(
        self,
        named: Sequence[str | Path],
        plugins: Sequence[str],
        models: Sequence[str],
        scratch: Path,
    ) -> None:
        self._plugins, self._models, self._scratch = list(plugins), list(models), scratch
        self._numbers = itertools.count()
        self._found: list[Version] = []
        self._rest = itertools.chain(self._named(list(map(str, named))), self._remembered())

    def find(self, model: str, code: str) -> Version | None:
        """A version whose model has this fingerprint."""
        for version in self._found:
            if code in version.codes.get(model, ()):
                return version
        for version in self._rest:
            version.codes = version.ask(models=self._models) or {}
            self._found.append(version)
            if code in version.codes.get(model, ()):
                return version
        return None

    def _named(self, names: list[str]) -> list[Version]:
        files = [name for name in names if name.endswith(".py")]
        for name in files:
            if not Path(name).is_file():
                raise InputError(f"--old {name}: there is no such file.")
        plugins = [str(Path(name).resolve()) for name in files] or self._plugins
        copies = [Version(Path(n).name, self._copy(n), plugins) for n in names if n not in files]
        return [*copies, *([Version("the earlier plugin", None, plugins)] if files else [])]

    def _copy(self, name: str) -> Path:
        root, path = self._fresh(), Path(name)
        if (path / "benchmark").is_dir():
            for package in _PACKAGES:
                if (path / package).is_dir():
                    shutil.copytree(path / package, root / package)
                elif (path / package).exists():
                    shutil.copy(path / package, root)
        elif zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as wheel:
                wheel.extractall(root)
        elif not (_is_checkout() and _extract(_HOME, name, _PACKAGES, root)):
            raise InputError(
                f"--old {name}: expected a checkout, a wheel or a commit of the benchmark, or an "
                "earlier copy of your plugin file."
            )
        return _with_entry_points(root)

    def _remembered(self) -> Iterator[Version]:
        plugins = [Path(plugin) for plugin in self._plugins]
        histories = [_commits(plugin.parent, ["*.py"]) for plugin in plugins]
        own = _commits(_HOME, _PACKAGES) if _is_checkout() else []
        for at in range(_COMMITS):
            for plugin, history in zip(plugins, histories, strict=True):
                root = self._fresh()
                if history[at:] and _extract(plugin.parent, history[at], ["*.py"], root):
                    yield Version(f"commit {history[at][:7]}", None, [str(root / plugin.name)])
            if own[at:] and _extract(_HOME, own[at], _PACKAGES, root := self._fresh()):
                yield Version(f"commit {own[at][:7]}", _with_entry_points(root), self._plugins)

    def _fresh(self) -> Path:
        (folder := self._scratch / str(next(self._numbers))).mkdir()
        return folder


def _is_checkout() -> bool:
    return (_HOME / ".git").exists()


def _git(folder: Path, *arguments: str) -> bytes:
    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        return subprocess.run(
            ["git", *arguments], cwd=folder, capture_output=True, check=True
        ).stdout
    return b""


def _commits(folder: Path, paths: Sequence[str]) -> list[str]:
    """The latest commits that changed the paths, taking turns with those that stored runs."""
    logs = [
        _git(folder, "log", "--format=%H", f"-{_COMMITS}", "--", *p) for p in (paths, ["results"])
    ]
    turns = itertools.zip_longest(*(log.decode().split() for log in logs))
    return list(dict.fromkeys(commit for turn in turns for commit in turn if commit))


def _extract(folder: Path, commit: str, paths: Sequence[str], into: Path) -> bool:
    if commit.startswith("-") or not (packed := _git(folder, "archive", commit, "--", *paths)):
        return False
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        for member in archive:
            if member.isfile() and (file := archive.extractfile(member)):
                (into / member.name).parent.mkdir(parents=True, exist_ok=True)
                (into / member.name).write_bytes(file.read())
    return True


def _with_entry_points(root: Path) -> Path:
    """A checkout finds its suites through the installed entry points, which may be later ones."""
    if (root / "pyproject.toml").is_file():
        project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
        (folder := root / f"opflow_benchmark-{project['version']}.dist-info").mkdir()
        (folder / "METADATA").write_text(
            f"Name: {project['name']}\nVersion: {project['version']}\n"
        )
        lines = [
            line
            for group, points in project["entry-points"].items()
            for line in (f"[{group}]", *(f"{name} = {value}" for name, value in points.items()))
        ]
        (folder / "entry_points.txt").write_text("\n".join(lines))
    return root
