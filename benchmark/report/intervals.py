"""The interval of a mean over seeds."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """A mean and its 95% interval; NaN where there is none."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan


def seed_interval(values: Collection[float]) -> Estimate:
    """mean ± t(0.975, n − 1)·s / √n. A single run has no interval."""
    sample = np.array(list(values), dtype=float)
    if len(sample) < 2:
        return Estimate(*sample.tolist())
    mean = float(sample.mean())
    half = float(stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / math.sqrt(len(sample)))
    return Estimate(mean, mean - half, mean + half)
