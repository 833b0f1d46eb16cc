"""The command line. Each command is a module with `configure(parser)`, a `main(args)` that
calls one verb and prints, and perhaps `EXAMPLES` for its help."""

import argparse
import bdb
import codecs
import errno
import gc
import importlib
import io
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from benchmark.errors import InputError, say, unknown
from benchmark.files import cannot_write
from benchmark.registry.hiding import prefer_installed
from benchmark.text import in_ascii

# Only the module of the command in use is imported.
COMMANDS = {
    "run": ("run", "run what is missing, print the leaderboard and write the report"),
    "list": ("listing", "show models, suites and data sets, or one model's settings"),
    "report": ("report", "rewrite tables, figures and the leaderboard from stored scores"),
    "table": ("table", "print one table, ready to paste into a paper"),
    "check": ("check", "run the conformance checks on a model"),
    "tune": ("tune", "choose settings by cross-environment validation"),
    "export": ("export", "write a suite's inputs for a model that lives outside Python"),
    "score": ("score", "score predictions that were made outside Python"),
    "fit": ("fit", "fit a model and save it to a file"),
    "predict": ("predict", "write flows for new zones, from a saved model or a new fit"),
    "merge": ("merge", "combine results folders, packing their scores into few files"),
    "carry-over": ("carry_over", "prove that edited code scores as before, and keep its runs"),
    "repeat": ("repeat", "do some stored runs again, and compare every score"),
    "data": ("data", "fetch the public data, or import your own"),
}
EXAMPLES = """
  run                                                       five models on synthetic data
  run counties --tasks randsp --plugin mine.py --published  yours beside the published rows
  table --suite counties --published --format latex         the table for your paper
  predict --model pretrained --zones zones.csv --out predicted.csv
"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 on success, 1 when runs or checks failed, 2 for bad input."""
    if arguments is None:  # The process is ours.
        arguments = sys.argv[1:]
        _settle_process(only_reports=arguments[:1] == ["report"])
    try:
        return _dispatch(list(arguments))
    except InputError as error:
        if "--debug" in arguments and error.__context__:
            traceback.print_exception(error.__context__)
        say(f"error: {error}")
        return 2
    except (KeyboardInterrupt, bdb.BdbQuit):
        say("\nStopped. Finished work is stored: repeat the same command to resume.")
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        say(f"error: {cannot_write(Path(error.filename or 'the output'), error)}")
        return 2


def _settle_process(only_reports: bool) -> None:
    prefer_installed()
    # On macOS, XGBoost can crash beside PyTorch unless OpenMP has one thread.
    os.environ["OMP_NUM_THREADS"] = "1"
    # Stored scores are millions of numbers in lists, which each full collection walks through.
    # A report can put those off for longer than a fit, whose garbage may hold large arrays.
    gc.set_threshold(20_000, 100 if only_reports else 10)
    codecs.register_error("plain", _plain)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plain")


def _plain(error: UnicodeError) -> tuple[str, int]:
    """What an output such as cp1252 lacks is spelled out, and stops nothing."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(in_ascii, error.object[error.start : error.end])), error.end


def _dispatch(arguments: list[str]) -> int:
    script = Path(sys.argv[0]).stem == "opflow-benchmark"
    parser = argparse.ArgumentParser(
        prog="opflow-benchmark" if script else "python -m benchmark",
        description="A benchmark of origin-destination flow models.",
        epilog=_examples(EXAMPLES),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"opflow-benchmark {_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    if arguments and arguments[0] not in COMMANDS and not arguments[0].startswith("-"):
        raise unknown("command", arguments[0], COMMANDS)
    for name, (module, purpose) in COMMANDS.items():
        command = commands.add_parser(
            name, help=purpose, description=purpose, formatter_class=parser.formatter_class
        )
        if arguments[:1] == [name]:
            handler = importlib.import_module(f"benchmark.cli.{module}")
            command.epilog = _examples(getattr(handler, "EXAMPLES", ""))
            handler.configure(command)
            command.set_defaults(handler=handler.main)
    args = parser.parse_args(arguments or ["--help"])
    status: int = args.handler(args)
    sys.stdout.flush()
    return status


def _examples(text: str) -> str | None:
    return f"examples:{text}" if text else None


def _version() -> str:
    try:
        return metadata.version("opflow-benchmark")
    except metadata.PackageNotFoundError:
        return "(not installed)"
