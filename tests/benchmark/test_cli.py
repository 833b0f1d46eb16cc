"""The command line in a user's own folder and terminal."""

import functools
import operator
import os
import subprocess
import sys
from importlib.metadata import entry_points, version

import pytest

from benchmark.cli import COMMANDS, _app, main
from benchmark.text import in_ascii


@pytest.fixture
def crowded(tmp_path):
    """A working folder with modules that have the names of the built-in ones."""
    (tmp_path / "baselines").mkdir()
    for name in ("baselines/__init__.py", "synthetic.py", "opflow.py"):
        (tmp_path / name).write_text("raise SystemExit('the user\\'s own module ran')")
    return tmp_path


def test_the_users_own_modules_change_nothing_on_the_command_line(cli, tmp_path, request):
    run = ["run", "--models", "gravity", "--tasks", "base", "--seeds", 1, "--jobs", 1]
    before = cli("list").stdout, cli(*run).stdout
    request.getfixturevalue("crowded")
    assert (cli("list").stdout, cli(*run, "--out", "second").stdout) == before
    assert "Nothing is missing" in cli(*run, "--dry-run").stdout


def test_from_python_they_are_an_error_that_names_them(crowded):
    command = [sys.executable, "-c", "import benchmark; benchmark.run(dry_run=True)"]
    done = subprocess.run(command, cwd=crowded, capture_output=True, text=True, check=False)
    assert f"InputError: {crowded / 'baselines'} hides the benchmark's own" in done.stderr


def test_the_console_script_is_the_same_command_line(cli):
    (script,) = entry_points(group="console_scripts", name="opflow-benchmark")
    assert script.load() is main
    assert cli("--version").stdout == f"opflow-benchmark {version('opflow-benchmark')}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_and_each_of_its_options_has_help(command, capsys):
    assert main([*command.split(), "--help"]) == 0
    assert command in capsys.readouterr().out
    options = functools.reduce(operator.getitem, command.split(), _app(command))
    parsed = options.assemble_argument_collection(parse_docstring=True)
    assert [option.name for option in parsed if not option.parameter.help] == []


def test_a_verbs_new_parameter_is_an_option(monkeypatch, capsys):
    def list_models(*, twice: bool = False, count: int = 1, loud: bool = True):
        return repr((twice, count, loud))

    monkeypatch.setattr("benchmark.api.listing.list_models", list_models)
    assert main(["list", "--twice", "--count", "3", "--no-loud"]) == 0
    assert capsys.readouterr().out == "(True, 3, False)\n"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("rnu", "Did you mean 'run'"),
        ("run --seeds 0", "at least 1"),
        ("run --seeds many", "--seeds"),
        ("run --sedes 3", "--sedes"),
        ("run --timeout -1", "positive"),
        ("run --scheduler nowhere", "HOST:PORT"),
        ("run --set opflow", "model.field=value"),
        ("tune quick --folds some", "whole number"),
        ("fit counties --model gravity", "--out"),
        ("data import town --flows f.csv --column population", "two names"),
    ],
)
def test_a_mistyped_option_is_named(lab, arguments, said):
    assert said in lab.call(*arguments.split(), status=2).err


def test_help_imports_no_verb():
    program = "import sys, benchmark.cli as c; c.main(['--help']); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert b"carry-over" in done.stdout
    assert not {b"benchmark.api", b"pandas", b"scipy", b"torch"} & set(done.stdout.split())


def test_output_that_cp1252_lacks_is_spelled_out():
    command, env = [sys.executable, "-m", "benchmark", "list"], {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, env=os.environ | env, capture_output=True, check=True)
    assert "alpha·log o_j - beta·c_ij" in done.stdout.decode("cp1252")
    assert "".join(map(in_ascii, "ℓ≥é東")) == "l>=e\\u6771"
