"""The two differentiable spatial layers: what lies before a destination, and what lies around."""

import math
from typing import Any

import torch
from scipy.fft import next_fast_len
from torch import Tensor

# Linear binning errs by at most 2·(1/6)²/8·max|σ''| = 0.07% of a row's total opportunity.
BINS_PER_TEMPERATURE = 6
# About how many sigmoids cost as much as one bin does.
COST_OF_A_BIN = 10


def soft_rank_prefix(
    opportunity: Tensor, impedance: Tensor, candidates: Tensor, temperature: float
) -> Tensor:
    """s_ij = Σ_{k∈D_i, k≠j} o_k·σ((c_ij − c_ik) / T). All …×K, the last axis a row.

    Short rows take the sum as written, in O(K²) each. Long ones are binned, in O(K + G log G).
    """
    mass = opportunity * candidates
    scaled = impedance / temperature
    lowest = scaled.detach().masked_fill(~candidates, torch.inf).amin(-1, keepdim=True)
    # A whole-number shift changes no difference, and keeps every row's bins in the same places.
    scaled = torch.where(candidates, scaled - lowest.floor(), 0.0)
    bins = float(scaled.detach().max()) * BINS_PER_TEMPERATURE + 2
    if bins * COST_OF_A_BIN < mass.shape[-1] ** 2:
        total = _binned_sum(mass, scaled, int(bins))
    else:
        total = _ExactSum.apply(mass, scaled)
    # Both sums include k = j, whose sigmoid is one half.
    return (total - mass / 2).clamp(min=0) * candidates


class _ExactSum(torch.autograd.Function):
    """Σ_k mass_k·σ(position_j − position_k).

    The K×K matrix σ − ½ is antisymmetric and σ' = ¼ − (σ − ½)², so it serves every gradient.
    """

    @staticmethod
    def forward(context: Any, mass: Tensor, position: Tensor) -> Tensor:
        order = (position[..., None, :] - position[..., None]).sigmoid_().sub_(0.5)
        context.save_for_backward(mass, order)
        return (mass[..., None, :] @ order)[..., 0, :] + mass.sum(-1, keepdim=True) / 2

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:  # type: ignore[override]
        mass, order = context.saved_tensors
        of_mass = gradient.sum(-1, keepdim=True) / 2 - (gradient[..., None, :] @ order)[..., 0, :]
        both = torch.stack([mass, gradient], dim=-2)
        pull, push = (both.sum(-1, keepdim=True) / 4 - both @ order.square()).unbind(-2)
        return of_mass, gradient * pull - mass * push


def _binned_sum(mass: Tensor, position: Tensor, bins: int) -> Tensor:
    """The same sum: spread the masses on a grid, convolve with σ by FFT, and read the grid."""
    position = position * BINS_PER_TEMPERATURE
    below = position.detach().long().clamp(max=bins - 2)
    upper_part = position - below
    length = next_fast_len(2 * bins, real=True)
    grid = mass.new_zeros(*position.shape[:-1], length)
    grid = grid.scatter_add(-1, below, mass * (1 - upper_part))
    grid = grid.scatter_add_(-1, below + 1, mass * upper_part)
    offsets = torch.fft.fftfreq(length, 1 / length, dtype=mass.dtype, device=mass.device)
    sums = _Convolution.apply(grid, torch.fft.rfft((offsets / BINS_PER_TEMPERATURE).sigmoid()))
    return torch.lerp(sums.gather(-1, below), sums.gather(-1, below + 1), upper_part)


class _Convolution(torch.autograd.Function):
    """Circular convolution with a fixed kernel. Its adjoint needs only real transforms, which
    autograd would not notice."""

    @staticmethod
    def forward(context: Any, grid: Tensor, kernel: Tensor) -> Tensor:
        context.save_for_backward(kernel)
        return torch.fft.irfft(torch.fft.rfft(grid).mul_(kernel), grid.shape[-1])

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:  # type: ignore[override]
        (kernel,) = context.saved_tensors
        spectrum = torch.fft.rfft(gradient).mul_(kernel.conj())
        return torch.fft.irfft(spectrum, gradient.shape[-1]), None


def local_field(opportunity: Tensor, distance: Tensor, bandwidth: Tensor) -> Tensor:
    """ℓ_j = Σ_{k≠j} exp(−d_jk / ω)·o_k. From B×N and B×N×N to B×N; padding has o = 0."""
    return _LocalField.apply(opportunity, distance, bandwidth)


class _LocalField(torch.autograd.Function):
    """Autograd would make six N×N matrices where two do, since ∂w/∂ω = w·d / ω²."""

    @staticmethod
    def forward(context: Any, opportunity: Tensor, distance: Tensor, bandwidth: Tensor) -> Tensor:
        # The floor keeps the kernel out of the subnormal numbers, which processors handle slowly.
        kernel = (distance * (-math.log2(math.e) / bandwidth)).clamp_(min=-60).exp2_()
        kernel.diagonal(dim1=1, dim2=2).zero_()
        context.save_for_backward(opportunity, distance, bandwidth, kernel)
        return (opportunity[:, None] @ kernel.mT)[:, 0]

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, Tensor]:  # type: ignore[override]
        opportunity, distance, bandwidth, kernel = context.saved_tensors
        stretch = (gradient[:, None] @ (kernel * distance))[:, 0] * opportunity
        return (gradient[:, None] @ kernel)[:, 0], None, stretch.sum() / bandwidth**2
