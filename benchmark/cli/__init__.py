"""The command line. Each command is a module with `configure(parser)` and `main(args)`."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from benchmark.errors import InputError, say, unknown

# Only the module of the command in use is imported.
COMMANDS = {
    "run": ("run", "run what is missing, print the leaderboard and write the report"),
    "list": ("listing", "show models, suites and data sets, or one model's settings"),
    "report": ("report", "rewrite tables, figures and the leaderboard from stored scores"),
    "check": ("check", "run the conformance checks on a model"),
    "tune": ("tune", "choose settings by cross-environment validation"),
    "export": ("export", "write a suite's inputs for a model that lives outside Python"),
    "score": ("score", "score predictions that were made outside Python"),
    "predict": ("predict", "fit on a suite's data and write flows for new zones"),
    "merge": ("merge", "combine results folders, packing their scores into few files"),
    "data": ("data", "fetch the US counties, or import your own data"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 on success, 1 when runs or checks failed, 2 for bad input."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        return _dispatch(arguments)
    except InputError as error:
        say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        say("\nStopped. Finished work is stored: repeat the same command to resume.")
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _dispatch(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmark", description="A benchmark of origin-destination flow models."
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    if arguments and arguments[0] not in COMMANDS and not arguments[0].startswith("-"):
        raise unknown("command", arguments[0], COMMANDS)
    for name, (module, purpose) in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if arguments[:1] == [name]:
            handler = importlib.import_module(f"benchmark.cli.{module}")
            handler.configure(command)
            command.set_defaults(handler=handler.main)
    args = parser.parse_args(arguments or ["--help"])
    status: int = args.handler(args)
    sys.stdout.flush()
    return status
