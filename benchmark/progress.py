"""Progress bars, on standard error."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any] | None = None, **options: Any) -> tqdm:
    """A bar that is seldom redrawn unless it is on a terminal, since a log keeps every drawing."""
    return tqdm(items, mininterval=0.1 if sys.stderr.isatty() else 30, miniters=1, **options)
