"""What a network sees in one step: B regions padded to N zones, and R origins of each."""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass
class Regions:
    attributes: Tensor
    """B×N×f, standardised"""
    present: Tensor
    """B×N, false for padding"""
    group: Tensor
    """B: the index of each region's group, or of the region itself where there are no groups"""
    all_distances: Tensor
    members: Tensor | None = None
    """Which of `all_distances` these regions are; all, if None."""

    @property
    def distance(self) -> Tensor:
        """B×N×N, in the data's own unit. Copied only for the networks that ask."""
        if self.members is None or len(self.all_distances) == 1:
            return self.all_distances
        return self.all_distances.index_select(0, self.members)


@dataclass
class Rows:
    """Each origin's K destinations: all N zones, or only its candidates where those are few."""

    origins: Tensor
    """B×R zone indices"""
    destinations: Tensor | None
    """B×R×K zone indices; None when they are all zones in order"""
    pairs: Tensor
    """B×R×K×p: standardised log distance, adjacency, same zone"""
    candidates: Tensor
    """B×R×K, false for padding too"""
    flows: Tensor
    """B×R×K; zero when predicting"""

    @property
    def present(self) -> Tensor:
        """B×R, false for padding"""
        return self.candidates.any(dim=2)

    def at_origins(self, values: Tensor) -> Tensor:
        """B×N×c values of zones as B×R×c."""
        return _pick(values, self.origins)

    def at_destinations(self, values: Tensor) -> Tensor:
        """B×N×c values of zones in a shape that broadcasts to B×R×K×c."""
        return values[:, None] if self.destinations is None else _pick(values, self.destinations)


@dataclass
class Batch:
    regions: Regions
    rows: Rows


def _pick(values: Tensor, zones: Tensor) -> Tensor:
    count, size, width = values.shape
    first = torch.arange(count, device=zones.device)[:, None] * size
    picked = values.reshape(-1, width).index_select(0, (zones.flatten(1) + first).flatten())
    return picked.view(*zones.shape, width)
