"""A program written against a release keeps working. Each release has a list in `fixtures/`."""

import importlib
import inspect
import operator
import subprocess
import sys

import pytest

from benchmark.cli import main
from benchmark.moved import MOVED
from tests.conftest import ROOT

LISTS = [
    *(ROOT / "tests" / "fixtures").glob("released-*.txt"),
    *ROOT.parent.glob("shared/released/*"),
]
LINES = list(dict.fromkeys(line for path in LISTS for line in path.read_text().splitlines()))


def listed(kind):
    return [line.removeprefix(f"{kind} ") for line in LINES if line.startswith(f"{kind} ")]


def test_every_module_imports():
    assert len(listed("module")) > 100
    for name in listed("module"):
        module = importlib.import_module(name)
        assert module is importlib.import_module(MOVED.get(name, name))


def test_an_old_path_works_as_a_programs_first_import():
    program = "import baselines.logit as old; from benchmark import settings; print(old.Choices)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert b"baselines.parts.logit.Choices" in done.stdout


def test_every_name_takes_its_parameters_in_their_order_and_needs_no_new_one():
    for line in listed("name"):
        place, *released = line.split()
        module, name = place.split(":")
        found = operator.attrgetter(name)(importlib.import_module(module))
        if not released:
            continue
        own = {n: p for n, p in inspect.signature(found).parameters.items() if n != "self"}
        assert set(released) <= set(own), place
        positional = [n for n, p in own.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
        earlier = [n for n in released if n in positional]
        assert positional[: len(earlier)] == earlier, place
        new = [p for n, p in own.items() if n not in released]
        assert all(p.default is not p.empty or "VAR" in p.kind.name for p in new), place


@pytest.mark.parametrize("line", listed("command"))
def test_every_flag_is_still_there(line, capsys):
    command, flags = line.split(":")
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    assert set(flags.split()) <= set(capsys.readouterr().out.replace(",", " ").split())
