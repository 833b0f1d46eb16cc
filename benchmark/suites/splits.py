"""Dividing regions, or the origins of one region, into training, validation and test sets."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmark.contract import Array, Observation


class Roles(NamedTuple):
    train: list[str]
    val: list[str]
    test: list[str]


def shuffled(names: Iterable[str], split_seed: int) -> list[str]:
    """Sorted by the SHA-256 of "<split_seed>:<name>", which no library version can change."""
    return sorted(names, key=lambda name: hashlib.sha256(f"{split_seed}:{name}".encode()).digest())


def random_split(names: Iterable[str], split_seed: int) -> Roles:
    """Eight tenths train, one validates and one tests."""
    order = shuffled(names, split_seed)
    first, second = len(order) * 8 // 10, len(order) * 9 // 10
    return Roles(order[:first], order[first:second], order[second:])


def holding_out(names: Iterable[str], test: Iterable[str], split_seed: int) -> Roles:
    """Of the regions that do not test, nine tenths train and the rest validate."""
    held = set(test)
    order = shuffled(set(names) - held, split_seed)
    cut = len(order) * 9 // 10
    return Roles(order[:cut], order[cut:], sorted(held))


def concentration(counts: Array) -> float:
    """The normalised Herfindahl score (Σp² − 1/n) / (1 − 1/n); 0 if there is nothing to share."""
    n, total = len(counts), counts.sum()
    return float((np.sum((counts / total) ** 2) - 1 / n) / (1 - 1 / n)) if n > 1 and total else 0.0


def tails(scores: Mapping[str, float]) -> dict[str, str]:
    """The lowest and the highest tenth, ties by name, each with its tail."""
    order = sorted(scores, key=lambda name: (scores[name], name))
    tenth = len(order) // 10
    low, high = order[:tenth], order[len(order) - tenth :]
    return dict.fromkeys(low, "dispersed") | dict.fromkeys(high, "concentrated")


def spatial_blocks(seen: Observation, count: int, split_seed: int) -> Array:
    """Each zone's block. Blocks are compact and share the origins that send somebody evenly.

    The zones are cut in two again and again, across the line from one of them to the zone
    farthest from it. That takes only distances, and does not depend on the order of the zones.
    """
    env, sends = seen.env, seen.flows.sum(axis=1) > 0
    position = {zone: at for at, zone in enumerate(env.zone_ids)}
    block = np.zeros(env.size, dtype=int)

    def divide(zones: Array, first: int, parts: int) -> None:
        if parts == 1:
            block[zones] = first
            return
        near = env.distance[zones[0], zones]
        far = env.distance[zones[near.argmax()], zones]
        along = np.argsort(near**2 - far**2, kind="stable")
        half = parts // 2
        cut = np.flatnonzero(sends[zones[along]])[sends[zones].sum() * half // parts]
        divide(zones[np.sort(along[:cut])], first, half)
        divide(zones[np.sort(along[cut:])], first + half, parts - half)

    divide(np.array([position[zone] for zone in shuffled(position, split_seed)]), 0, count)
    return block


def only_origins(seen: Observation, origins: Array, part: str) -> Observation:
    """The region with every zone as a destination, but no trace of the other origins' flows."""
    candidates = seen.env.candidates & origins[:, None]
    flows = np.zeros(seen.flows.shape)
    flows[origins] = seen.flows[origins]
    return Observation(
        replace(seen.env, name=f"{seen.env.name}/{part}", candidates=candidates), flows
    )
