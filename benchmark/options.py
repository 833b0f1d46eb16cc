"""How a verb's parameter appears on the command line, and the options that verbs share.

A parameter needs none of this if it is plain text, a number or a flag: its help then comes from
the `Args` of the verb's docstring.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from benchmark.errors import InputError


@dataclass(frozen=True)
class Option:
    """Goes in a parameter's `Annotated` type. Of several, the later fills in or overrides."""

    metavar: str = ""
    help: str = ""
    flag: str = ""
    """If it is not the parameter's name."""
    positional: bool = False
    required: bool = False
    """On the command line, although Python has a default."""
    repeats: bool = False
    """It may be given several times, which makes a list."""
    parse: Callable[[Any], Any] | None = None
    """From what was typed to what the verb takes."""


def assignments(texts: Iterable[str]) -> dict[str, list[str]]:
    """`NAME=VALUE` texts, as the values of each name."""
    found: dict[str, list[str]] = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not value.strip():
            raise InputError(f"{text}: expected two names, such as population=residents.")
        found.setdefault(name.strip().lower(), []).append(value.strip())
    return found


Paths = str | Path | Sequence[str | Path]

SuiteName = Annotated[str, Option("SUITE", positional=True)]
Plugins = Annotated[Paths, Option("FILE.py", "A file with your models", "--plugin", repeats=True)]
Out = Annotated[str | Path, Option("DIR", "The results folder")]
ResultsFolder = Annotated[str | Path, Option("DIR", "A results folder", positional=True)]
Overwrite = Annotated[bool, Option(help="Replace files that the benchmark did not write")]
SplitSeed = Annotated[int, Option("N", "Reshuffle real data")]
Inputs = Annotated[str, Option("TRACK", "standard, or geography for derived columns too")]
Device = Annotated[str, Option("NAME", "The PyTorch device of the neural models")]
Jobs = Annotated[int | None, Option("N", "Worker processes; by default one per core")]
Scheduler = Annotated[str | None, Option("ADDRESS", "Use this Dask cluster's workers")]
Timeout = Annotated[float | None, Option("SECONDS", "Fail a run that takes longer")]
Debug = Annotated[bool, Option(help="Run in this process, with tracebacks and breakpoint()")]
DryRun = Annotated[bool, Option(help="Show what would be done, and do nothing")]
