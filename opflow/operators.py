"""The scalar operators B, D, S and C, and the gates that modulate them."""

import torch
from torch import Tensor, nn


class Operator(nn.Module):
    """A learned curve f(x) = a·x + Σ_k v_k·σ(w_k·x + b_k), of log(1 + x) if `logarithmic`."""

    def __init__(self, logarithmic: bool = False, units: int = 8) -> None:
        super().__init__()
        self.logarithmic = logarithmic
        self.linear = nn.Parameter(torch.tensor(0.1))
        self.inner = nn.Parameter(torch.full((units,), 2.0))
        self.shift = nn.Parameter(torch.linspace(-6, 4, units))
        self.outer = nn.Parameter(torch.rand(units) * 2 / units)

    def _units(self, read: Tensor) -> Tensor:
        # Units go first, so that the long axis is the one that vectorises.
        return torch.addcmul(self.shift[:, None], self.inner[:, None], read.flatten()).sigmoid_()

    def forward(self, exposure: Tensor) -> Tensor:
        read = exposure.log1p() if self.logarithmic else exposure
        return torch.addcmul((self.outer @ self._units(read)).view_as(read), self.linear, read)

    def slope(self, exposure: Tensor) -> Tensor:
        """∂f/∂x in closed form, which spares the penalty a second backward pass."""
        read = exposure.log1p() if self.logarithmic else exposure
        units = self._units(read)
        bend = (self.outer * self.inner) @ (units * (1 - units))
        slope = self.linear + bend.view_as(read)
        return slope / (1 + exposure) if self.logarithmic else slope


def bounded_gates(raw: Tensor, reach: float) -> Tensor:
    """(a_i, b_i, r_i, γ_i) = 1 + ρ·tanh(G(m_i))"""
    return 1 + reach * raw.tanh()


def monotonicity_penalty(operator: Operator, exposures: Tensor) -> Tensor:
    """One operator's part of Ω_op: the mean of ReLU(−∂f/∂x)² over the exposures."""
    return (-operator.slope(exposures.detach())).relu().square().mean()
