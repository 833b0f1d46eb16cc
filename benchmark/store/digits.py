"""Long columns of scores as text in base 64, which compresses better than decimals.

No digit is lost. `docs/results-folder.md` gives the format. The wheel's build hook loads this file
on its own, so it imports nothing of the project.
"""

import math
import string
from collections.abc import Callable
from typing import Any

import numpy as np

SHORTEST = 17
"""A shorter column gains too little, and stays a list."""
_ALPHABET = string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/"
_LETTERS = np.frombuffer(_ALPHABET.encode(), np.uint8)
_VALUES = bytes.maketrans(_ALPHABET.encode(), bytes(range(64)))
# Up to 10²² a power of ten is a float, so a quotient is rounded just as a parsed decimal is.
_POWERS = np.array([float(10**power) for power in range(23)])


def scales_of(numbers: np.ndarray, digits: int) -> np.ndarray:
    """For each number, the decimal places that give it so many significant digits."""
    usual = np.isfinite(numbers) & (numbers > 0)
    magnitude = np.floor(np.log10(np.where(usual, numbers, 1.0))).astype(int)
    return np.clip(digits - 1 - magnitude, 0, len(_POWERS) - 1)


def packed(values: list[Any], digits: int = 9) -> list[Any] | dict[str, Any]:
    """The column in base 64, or as it is unless most of it is floats of at most these digits."""
    if len(values) < SHORTEST or not set(map(type, values)) <= {float, type(None)}:
        return values
    numbers, places = np.array(values, float), math.ceil(digits * math.log(10, 64))
    scales = scales_of(numbers, digits)
    wholes = np.rint(numbers * _POWERS[scales])
    exact = (wholes / _POWERS[scales] == numbers) & ~np.signbit(numbers) & (wholes < 64**places)
    if exact.mean() < 0.5:
        return values
    wholes = np.where(exact, wholes, 0).astype(np.int64)
    return {
        "scales": _text(scales),
        "places": [_text(wholes >> 6 * place & 63) for place in reversed(range(places))],
        "others": [[at, values[at]] for at in np.flatnonzero(~exact).tolist()],
    }


def unpacked(column: list[Any] | dict[str, Any]) -> list[Any]:
    if not isinstance(column, dict):
        return column
    scales = _numbers(column["scales"])
    wholes = np.zeros(len(scales), np.int64)
    for place in column["places"]:
        wholes = wholes << 6 | _numbers(place)
    values: list[Any] = (wholes / _POWERS[scales]).tolist()
    for at, value in column["others"]:
        values[at] = value
    return values


def with_columns(run: dict[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    """A stored run with that change made to each of its columns of scores."""

    def changed(part: Any, depth: int) -> Any:
        if depth == 1:
            return {name: change(column) for name, column in part.items()}
        return {name: changed(inner, depth - 1) for name, inner in part.items()}

    depths = {"validation": 1, "tests": 2, "origin_scores": 3}
    return run | {name: changed(run[name], deep) for name, deep in depths.items() if name in run}


def _text(numbers: np.ndarray) -> str:
    return _LETTERS[numbers].tobytes().decode()


def _numbers(text: str) -> np.ndarray:
    return np.frombuffer(text.encode().translate(_VALUES), np.uint8)
