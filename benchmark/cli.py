"""The command line, made from the verbs' signatures and docstrings. It prints, and decides nothing.

A verb returns what to print, or an iterator of (is it fine?, line). The exit status is 1 if a line
was not fine, or if the result counts `failures`.
"""

import ast
import bdb
import codecs
import dataclasses
import errno
import gc
import importlib
import inspect
import io
import operator
import os
import sys
import traceback
import typing
from collections.abc import Callable, Iterator, Sequence
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import App, CycloptsError, Parameter

from benchmark.errors import InputError, located, say, unknown
from benchmark.files import cannot_write
from benchmark.options import Option
from benchmark.registry import source
from benchmark.scoring import InvalidPrediction
from benchmark.text import in_ascii

COMMANDS = {
    "run": "running.run",
    "list": "listing.list_models",
    "report": "folders.report",
    "table": "results.table",
    "figure": "results.figure",
    "check": "checking.check",
    "tune": "tuning.tune",
    "export": "exchange.export",
    "score": "exchange.score",
    "fit": "models.fit",
    "predict": "predicting.predict",
    "calibrate": "studies.calibrate",
    "scenario": "studies.scenario",
    "compare-flows": "studies.compare_flows",
    "merge": "folders.merge",
    "carry-over": "folders.carry_over",
    "repeat": "folders.repeat",
    "data fetch": "data.fetch",
    "data import": "data.import_data",
}
"""Each one's verb in `benchmark.api`. Only that of the command in use is imported."""

_EXAMPLES = """
    run                                                       five models on synthetic data
    run counties --tasks randsp --plugin mine.py --published  yours beside the published rows
    table --suite counties --published --format latex         the table for your paper
    predict --model pretrained --zones zones.csv --out predicted.csv
"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 on success, 1 when runs or checks failed, 2 for bad input."""
    if arguments is None:  # The process is ours.
        arguments = sys.argv[1:]
        _settle_process()
    try:
        status = _dispatch(list(arguments))
        sys.stdout.flush()
        return status
    except (InputError, CycloptsError) as error:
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


def _settle_process() -> None:
    source.prefer_installed()
    # On macOS, XGBoost can crash beside PyTorch unless OpenMP has one thread.
    os.environ["OMP_NUM_THREADS"] = "1"
    gc.set_threshold(
        20_000
    )  # Syntax trees and stored runs are many small objects that all live on.
    codecs.register_error("plain", _plain)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plain")


def _plain(error: UnicodeError) -> tuple[str, int]:
    """What an output such as cp1252 lacks is spelled out, and stops nothing."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(in_ascii, error.object[error.start : error.end])), error.end


def _dispatch(arguments: list[str]) -> int:
    words = [word for word in arguments[: 2 if arguments[:1] == ["data"] else 1] if word[:1] != "-"]
    chosen = " ".join(words)
    if chosen not in (*COMMANDS, "", "data"):
        raise unknown("command", chosen, COMMANDS)
    command, bound, _ = _app(chosen).parse_args(arguments, print_error=False, exit_on_error=False)
    try:
        return _show(command(*bound.args, **bound.kwargs))
    except (InputError, OSError, bdb.BdbQuit):
        raise
    except (Exception, SystemExit) as error:
        if not (model := bound.kwargs.get("model")):
            raise
        # The command ran this model in its own process.
        say(f"{model} failed: {error if isinstance(error, InvalidPrediction) else located(error)}.")
        return 1


def _show(result: Any) -> int:
    lines = result.lines() if hasattr(result, "lines") else result
    if isinstance(lines, Iterator):
        failed = False
        for fine, line in lines:
            print(line, flush=True)
            failed |= not fine
        return int(failed)
    if result is not None:
        print(str(result).removesuffix("\n"), flush=True)
    return int(getattr(result, "failures", 0) > 0)


def _app(chosen: str) -> App:
    script = Path(sys.argv[0]).stem == "opflow-benchmark"
    app = App(
        name="opflow-benchmark" if script else "python -m benchmark",
        help="A benchmark of origin-destination flow models.",
        help_epilogue=_examples(_EXAMPLES),
        help_format="plaintext",
        version=lambda: f"opflow-benchmark {metadata.version('opflow-benchmark')}",
        default_parameter=Parameter(negative=(), allow_repeating=True),
    )
    app.command(App(name="data", help="Fetch the public data, or import your own.", sort_key=99))
    for place, (name, verb) in enumerate(COMMANDS.items()):
        module, _, function = f"benchmark.api.{verb}".rpartition(".")
        if chosen in ("", name, name.split()[0]):
            text = _docstring(module, function)
            examples = _examples(text.partition("Examples:")[2])
            own = App(name=name.split()[-1], help=text.partition("\n\n")[0], sort_key=place)
            own.help_epilogue = examples
            if name == chosen:
                own.default(_command(getattr(importlib.import_module(module), function)))
            (app["data"] if " " in name else app).command(own)
    return app


def _examples(text: str) -> str:
    """A line is a command, and perhaps two spaces and its purpose."""
    lines = [line.strip().partition("  ") for line in text.strip().splitlines()]
    shown = [
        f"  # {purpose.strip()}\n  {command}" if purpose else f"  {command}"
        for command, _, purpose in lines
    ]
    return "\n".join(["Examples:", *shown]) if shown else ""


def _docstring(module: str, function: str) -> str:
    """Read from the source, since importing every verb would make `--help` slow."""
    path = source.locate(module)
    assert path
    body = source.parse(source.read(path)).body
    (found,) = (one for one in body if isinstance(one, ast.FunctionDef) and one.name == function)
    return ast.get_docstring(found) or ""


def _command(verb: Callable[..., Any]) -> Callable[..., Any]:
    """The verb, under the signature that cyclopts is to parse."""
    declared = list(_parameters(verb))
    typed = {one.name: _typed(one) for one in declared}
    shown = sorted((parameter for parameter, _ in typed.values()), key=lambda one: one.kind)
    signature = inspect.Signature(shown)

    def command(*arguments: Any, **named: Any) -> Any:
        given = signature.bind(*arguments, **named).arguments
        lacking = {one.name: None for one in declared if one.default is one.empty}
        return verb(**lacking | {name: typed[name][1](value) for name, value in given.items()})

    command.__doc__, command.__signature__ = verb.__doc__, signature  # type: ignore[attr-defined]
    command.__annotations__ = {one.name: one.annotation for one in shown}
    return command


def _parameters(verb: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    """`**options: Annotated[Any, SomeDataclass]` stands for that class's fields."""
    for one in inspect.signature(verb).parameters.values():
        if one.kind is one.VAR_KEYWORD:
            for field in dataclasses.fields(one.annotation.__metadata__[0]):
                default = None if field.default is dataclasses.MISSING else field.default
                yield one.replace(
                    name=field.name, kind=one.KEYWORD_ONLY, default=default, annotation=field.type
                )
        else:
            yield one


def _typed(declared: inspect.Parameter) -> tuple[inspect.Parameter, Callable[[Any], Any]]:
    """A parameter as it is typed, and the function that gives the verb's value from that."""
    hint, option, default = declared.annotation, Option(), declared.default
    if typing.get_origin(hint) is Annotated:
        hint, *marks = typing.get_args(hint)
        for mark in marks:
            option = dataclasses.replace(option, **{k: v for k, v in vars(mark).items() if v})
    members = _members(hint)
    kind: Any = next((one for one in members if typing.get_origin(one) is Literal), None)
    kind = kind or next((one for one in (bool, int, float) if one in members), str)
    if option.repeats or option.parse:
        kind = list[str] if option.repeats else str
    name, parse = declared.name.replace("_", "-"), option.parse or (lambda value: value)
    if default is True:
        name, parse, default = f"no-{name}", operator.not_, False
    if option.required:
        default = declared.empty
    elif default is declared.empty and type(None) in members and not option.positional:
        default = None
    helped: dict[str, Any] = {"help": option.help} if option.help else {}  # Else the docstring's.
    look = Parameter(
        name=option.metavar if option.positional else option.flag or f"--{name}",
        metavar=None if option.positional else option.metavar or {int: "N", str: "TEXT"}.get(kind),
        **helped,
        show_default=bool(default),
    )
    place = declared.POSITIONAL_ONLY if option.positional else declared.KEYWORD_ONLY
    default = None if default == () else default
    return declared.replace(kind=place, default=default, annotation=Annotated[kind, look]), parse


def _members(hint: Any) -> tuple[Any, ...]:
    """The alternatives of a union, or the type itself."""
    is_union = typing.get_origin(hint) in (typing.Union, type(int | str))
    return typing.get_args(hint) if is_union else (hint,)
