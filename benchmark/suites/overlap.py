"""Whether a model that comes fitted has seen a suite's flows, under whatever name."""

import functools
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmark.contract import Array, Observation
from benchmark.suites import find_suites, prepared
from benchmark.suites.base import GROUPS, Suite, suite_names
from benchmark.suites.imported import KIND

SIGNATURES = Path(__file__).with_name("signatures.txt")
"""A line for each public data set: its name, and the signatures of its regions."""
_LARGEST = 12


def signatures(regions: Iterable[Observation]) -> set[str]:
    """A digest of the largest flows between zones, as shares of the very largest, for each set of
    connected zones. Other ids, another order or unit, or a dropped diagonal do not change it."""
    return {
        hashlib.sha256(np.floor(1000 * top / top[-1] + 0.371).astype("<i4")).hexdigest()[:10]
        for seen in regions
        for top in _largest_flows(seen.flows)
        if len(np.unique(top)) > 3
    }


def _largest_flows(flows: Array) -> Iterator[Array]:
    from scipy.sparse import coo_array, csgraph  # SciPy would slow down --help.

    listed = coo_array(flows)
    count, part = csgraph.connected_components(listed, directed=False)
    between = listed.row != listed.col
    values, part = listed.data[between], part[listed.row[between]]
    return (np.sort(values[part == at])[-_LARGEST:] for at in range(count))


@functools.lru_cache(maxsize=8)
def _of_prepared(name: str, digest: str) -> set[str]:
    return signatures(prepared.load(name).regions.values())


def _of_data_set(name: str) -> set[str]:
    public = {line.split()[0]: line for line in SIGNATURES.read_text().splitlines()}
    if name in public:
        return set(public[name].split()[1:])
    return (
        _of_prepared(name, prepared.manifest(name)["digest"]) if name in prepared.names() else set()
    )


def _has_seen(name: str, suite: Suite) -> bool:
    if name.lower() in {*suite_names(), *GROUPS}:
        name = name.lower()
        if suite.kind in [one.kind for one in find_suites(name)]:
            return True
    if suite.kind != KIND:
        return name == suite.name
    return name == suite.name or bool(_of_data_set(name) & _of_data_set(suite.data_set))


def why_unfit(trained_on: Sequence[str], suite: Suite) -> str:
    """Why such a model's score on the suite would mean nothing; empty if it would not."""
    for name in (name for name in trained_on if _has_seen(name, suite)):
        copied = "" if name == suite.name else f", of which {suite.name} holds some"
        return f"comes trained on the flows of {name}{copied}"
    if suite.has_times and any(name in suite_names() for name in trained_on):
        return f"comes trained on kilometres, and {suite.name} has travel times"
    return ""
