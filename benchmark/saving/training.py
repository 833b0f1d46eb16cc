"""What a fitted model remembers of its data: enough to read new zones, and no zone's values."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from benchmark.contract import Array, Environment, Observation


@dataclass(frozen=True)
class Training:
    """Saved files hold these fields by name, so a new one needs a default."""

    suite: str
    task: str | None = None
    """None for all of the suite's data."""
    inputs: str = "standard"
    split_seed: int = 0
    real: bool = True
    feature_names: Sequence[str] = ()
    medians: dict[str, float] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    """The column that had each role."""
    diagonal: bool = True
    distance_unit: str | None = None
    """Of its table of distances, if it had one."""
    cost: str | None = None
    """The name of that table's column or matrix; empty if it had none."""
    detour: float | None = None
    """How many times the straight line those distances typically were, if that is known."""
    checksums: Sequence[str] = ()
    """Of the files that the data was made from."""
    seen: dict[str, str] = field(default_factory=dict)
    """By each environment's digest, the origins whose flows were used, as bits. "" means all."""

    def __str__(self) -> str:
        return f"{self.suite}/{self.task}" if self.task else self.suite

    def has_seen(self, env: Environment) -> bool:
        """Whether the flows of any of the environment's origins trained or validated the model."""
        if (bits := self.seen.get(_digest(env))) is None:
            return False
        return not bits or bool(int(bits, 16) & _origins(env))


def medians(observations: Sequence[Observation]) -> dict[str, float]:
    values = np.median(np.concatenate([seen.env.features for seen in observations]), axis=0)
    return dict(zip(observations[0].env.feature_names, values.tolist(), strict=True))


def origins_seen(observations: Iterable[Observation]) -> dict[str, str]:
    origins: dict[str, int] = {}
    for env in (seen.env for seen in observations):
        key = _digest(env)
        origins[key] = origins.get(key, 0) | _origins(env)
        if origins[key] == 2**env.size - 1:
            origins[key] = -1
    return {key: f"{bits:x}" if bits >= 0 else "" for key, bits in origins.items()}


def _by_id(env: Environment) -> Array:
    return np.argsort(env.zone_ids, kind="stable")


def _digest(env: Environment) -> str:
    """The same for one region under any name, on any track, whichever origins are held out."""
    masses = np.stack([env.population, env.opportunity])[:, _by_id(env)].astype("<f4")
    ids = "\n".join(sorted(env.zone_ids)).encode(errors="replace")
    return hashlib.sha256(ids + masses.tobytes()).hexdigest()[:12]


def _origins(env: Environment) -> int:
    bits = np.packbits(env.candidates[_by_id(env)].any(axis=1), bitorder="little")
    return int.from_bytes(bits.tobytes(), "little")
