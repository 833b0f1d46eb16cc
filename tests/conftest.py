import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from benchmark.scoring import ONE_THREAD

os.environ.update(ONE_THREAD)
# Shrinking a failed example of a whole import takes minutes.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    phases=["explicit", "generate"],
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(autouse=True)
def data_home(tmp_path, monkeypatch):
    """Each test has an empty data folder of its own, never the user's cache."""
    monkeypatch.setenv("OPFLOW_DATA", str(tmp_path / "data-home"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    return tmp_path / "data-home"


@pytest.fixture
def cli(tmp_path):
    """Runs `python -m benchmark …` in the test's folder, and checks its exit status."""

    def run(*arguments, status=0):
        command = [sys.executable, "-m", "benchmark", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture
def lab(tmp_path, monkeypatch, capfd):
    """The test's folder as the working one, with quick models that the test can steer."""
    from tests.lab import Lab, write_summary_only

    monkeypatch.setattr("benchmark.api.results.write_report", write_summary_only)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("SWITCHES", str(tmp_path / "switches"))
    lab = Lab(tmp_path, capfd)
    yield lab
    for command in lab.commands:
        command.kill()
    sys.modules.pop("steering", None)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values, which the project may not redistribute."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data is not in ../shared")
    return folder


@pytest.fixture(scope="session")
def _counties_home(shared, tmp_path_factory):
    from benchmark.suites.counties_data import fetch

    home = tmp_path_factory.mktemp("counties")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPFLOW_DATA", str(home))
        fetch(str(shared / "data" / "us-counties.zip"))
    return home


@pytest.fixture
def counties(_counties_home, data_home, monkeypatch):
    """The `counties` suite, prepared once for all tests. Do not write to its data folder."""
    from benchmark.suites.counties import Counties

    monkeypatch.setenv("OPFLOW_DATA", str(_counties_home))
    return Counties()


@pytest.fixture
def _in_single_trips(monkeypatch):
    """The published formulas count single trips, and toy flows would give a larger flow unit."""
    monkeypatch.setattr("benchmark.flow_unit.flow_unit", lambda _: 1.0)


@pytest.fixture(scope="module")
def _tab():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not installed")
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--no-first-run", *(f"--disable-{feature}" for feature in quiet)]
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags).new_page(offline=True)


@pytest.fixture
def tab(_tab):
    """An empty tab. What it opens must ask for no other file and raise no error."""
    trouble = []
    listeners = {
        "pageerror": lambda error: trouble.append(error),
        "request": lambda asked: (
            re.match(r"about:|data:|file:.*\.html(#|$)", asked.url) or trouble.append(asked.url)
        ),
    }
    _tab.goto("about:blank")
    for event, listener in listeners.items():
        _tab.on(event, listener)
    _tab.set_viewport_size({"width": 1280, "height": 720})
    yield _tab
    for event, listener in listeners.items():
        _tab.remove_listener(event, listener)
    assert trouble == []
