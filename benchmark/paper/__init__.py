"""What the OpFlow paper adds to a report: its own figures, and its claims judged by our scores."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from benchmark.paper import reproduction
from benchmark.report.figures import Planned
from benchmark.report.write import Supplement
from benchmark.statistics.ranks import Contest


def _figures(contests: Sequence[Contest], illustration: Mapping[str, Any]) -> Iterator[Planned]:
    from benchmark.paper.figures import planned  # Matplotlib is slow to load.

    return planned(contests, illustration)


PAPER = Supplement(
    "reproduction", "Does the paper reproduce?", reproduction.BOARDS, reproduction.page, _figures
)
