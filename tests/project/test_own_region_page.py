"""The example of docs/own-region.md does what the page shows."""

import re
import shlex
from pathlib import Path

import pandas as pd

from benchmark.cli import main
from benchmark.importing.names import ROLES
from benchmark.text import plain
from tests.conftest import ROOT

PAGE = (ROOT / "docs" / "own-region.md").read_text(encoding="utf-8")


def scores(leaderboard):
    return re.findall(r"^(\S+) +(\d\.\d+) +(\d\.\d+) +(\d\.\d+)", leaderboard, re.MULTILINE)


def test_the_example_prints_what_the_page_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL):
        if language == "python":
            exec(block, {})
            continue
        command, shown = block.split("\n", 1)
        arguments = shlex.split(command.removeprefix("$ python -m benchmark "))
        assert main(arguments + ["--jobs", "1"] * (arguments[0] == "run")) == 0
        printed = capsys.readouterr().out
        if arguments[0] == "run":
            assert len(scores(shown)) == 4
            assert scores(printed) == scores(shown)
        else:
            assert printed == shown

    from_python = pd.read_parquet("new.parquet")
    assert len(from_python) == 25 * 25
    pd.testing.assert_frame_equal(pd.read_csv("new.csv"), from_python)
    assert all(Path(name).stat().st_size for name in ("new.png", "new.svg", "runs/summary.csv"))


def test_the_page_lists_every_role_with_names_that_are_recognised():
    section = (
        (ROOT / "docs" / "input-files.md")
        .read_text(encoding="utf-8")
        .split("## Columns")[1]
        .split("\n## ")[0]
    )
    listed = []
    for cells in re.findall(r"^\| (`.*?) \|(.*?)\|", section, re.MULTILINE):
        roles, names = (re.findall(r"`(\w+)`", cell) for cell in cells)
        assert set(map(plain, names)) <= {n for role in roles for tier in ROLES[role] for n in tier}
        listed += roles
    assert sorted(listed) == sorted(ROLES)
