"""The scale branch, which predicts how many trips leave an origin."""

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from benchmark.neural.networks import mlp
from benchmark.neural.rows import EXCLUDED


def pool(scores: Tensor, candidates: Tensor) -> Tensor:
    """Pool_j(u_ij) = (log-sum-exp, maximum) over candidates. From B×R×K to B×R×2."""
    kept = scores.masked_fill(~candidates, EXCLUDED)
    pooled = torch.stack([kept.logsumexp(dim=2), kept.amax(dim=2)], dim=2)
    return pooled * candidates.any(dim=2, keepdim=True)


class ScaleBranch(nn.Module):
    """R̂_i = softplus(S_β(x_i, sg(m_i), sg(Pool_j u_ij))), in units of a typical outflow.

    m_i is detached too, or the scale loss would reach the allocation through the gates. Reading
    the attributes x_i gives the branch what m_i, trained for allocation alone, leaves out.
    """

    def __init__(self, attribute_width: int, width: int, unit: float, isolated: bool) -> None:
        super().__init__()
        self.unit, self.isolated = unit, isolated
        self.own = nn.Sequential(nn.Linear(attribute_width, width), nn.SiLU())
        self.head = mlp(2 * width + 3, width, 1)

    def forward(self, attributes: Tensor, context: Tensor, pooled: Tensor) -> Tensor:
        """B×R outflows from B×R×f, B×R×width and B×R×2."""
        # A row's offset is arbitrary and drifts in training. The gap is free of it.
        gap = pooled[..., :1] - pooled[..., 1:]
        shared = torch.cat([context, pooled / 4, gap], dim=2)
        inputs = [self.own(attributes), shared.detach() if self.isolated else shared]
        return self.unit * softplus(self.head(torch.cat(inputs, dim=2))[..., 0])
