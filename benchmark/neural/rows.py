"""Row operations and losses. Pair values are B×R×K, and the last axis is the row."""

import torch
from torch import Tensor

# Finite, so that a padded row without candidates gives zeros and not NaN.
EXCLUDED = -1e9


def masked_mean(values: Tensor, mask: Tensor, dim: int | tuple[int, ...] = -1) -> Tensor:
    """The mean of the values that the mask keeps; zero where it keeps none."""
    return (values * mask).sum(dim) / mask.sum(dim).clamp(min=1)


def centre(scores: Tensor, candidates: Tensor) -> Tensor:
    """ψ_i = H_i·u_i: each row less its mean over candidates."""
    return (scores - masked_mean(scores, candidates)[..., None]) * candidates


def log_softmax(scores: Tensor, candidates: Tensor) -> Tensor:
    """log π̂_ij over candidates, and zero elsewhere."""
    return scores.masked_fill(~candidates, EXCLUDED).log_softmax(dim=-1) * candidates


def softmax(scores: Tensor, candidates: Tensor) -> Tensor:
    """π̂_ij over candidates, and zero elsewhere."""
    return scores.masked_fill(~candidates, EXCLUDED).softmax(dim=-1) * candidates


def shares(flows: Tensor, candidates: Tensor, smoothing: float = 0.0) -> Tensor:
    """π̃_ij = (Y_ij + α·q_ij) / (Σ_k Y_ik + α) with q uniform over candidates; zero if 0 / 0."""
    if smoothing:
        flows = flows + candidates * (smoothing / candidates.sum(-1, keepdim=True).clamp(min=1))
    return flows / flows.sum(-1, keepdim=True).clamp(min=1e-30)


def cross_entropy(target: Tensor, log_allocation: Tensor) -> Tensor:
    """Each environment's mean of −Σ_j π_ij log π̂_ij, over rows with a target. B."""
    return masked_mean(-(target * log_allocation).sum(-1), target.sum(-1) > 0)


def row_kl(target: Tensor, log_allocation: Tensor) -> Tensor:
    """Each environment's mean of KL(π_i ‖ π̂_i), over rows with a target. B."""
    return cross_entropy(target, log_allocation - target.clamp(min=1e-30).log())


def log_squared_error(predicted: Tensor, observed: Tensor, mask: Tensor) -> Tensor:
    """Each environment's mean of [log(1 + predicted) − log(1 + observed)]². B."""
    error = (predicted.log1p() - observed.log1p()).square()
    return masked_mean(error.flatten(1), mask.flatten(1))


def group_means(values: Tensor, group: Tensor) -> tuple[Tensor, Tensor]:
    """The groups that occur among B environments, and the mean value of each."""
    groups, member, sizes = torch.unique(group, return_inverse=True, return_counts=True)
    return groups, values.new_zeros(len(groups)).index_add(0, member, values) / sizes
