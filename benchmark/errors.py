"""Errors that the user can put right, and the wording they share."""

import difflib
import importlib
import sys
from collections.abc import Iterable
from types import ModuleType


class InputError(Exception):
    """Bad input. The message names the file, the cause and the fix; no traceback is shown."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest known one."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f"Did you mean '{nearest[0]}'?" if nearest else f"Known: {', '.join(names) or 'none'}."
    return InputError(f"Unknown {kind} '{name}'. {hint}")


def need_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module of an optional extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f'In the project\'s folder, run: pip install ".[{extra}]"'
        ) from None


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    print(message, file=sys.stderr, flush=True)
