"""The mathematics of Gaussian and binary diffusion. Matrices are B×N×N, and times are B.

`diffodgen` and `wedan` use the cosine schedule with T = 1,000, DDIM sampling and the published
graph transformer layer. A *stride* is one call of the network on the way from noise to a sample.

- They diffuse standardised log(1 + count), not min-max scaled values. Samples are not rounded.
- The network predicts the velocity v = √ᾱ·ε − √(1 − ᾱ)·z₀, from which ε̂ follows. That makes a few
  strides enough, in place of 100.
- Training favours noisy times: t = T·√u for uniform u. `emphasis=1` makes t uniform.
- The log of the region's number of zones is one more attribute, which tables mark as a derived
  feature. A pair's flow falls as that number grows, and attention cannot count.
- The last transformer layer does not update nodes, since nothing reads them.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import torch
from torch import Tensor

STEPS = 1000
Denoise = Callable[[Tensor, Tensor], Tensor]
"""A network's output for a noisy matrix and its time."""


def _cosine_schedule() -> Tensor:
    """ᾱ_t ∝ cos²((t/T + 0.008) / 1.008·π/2), with β_t = 1 − ᾱ_t/ᾱ_(t−1) capped at 0.999. T + 1."""
    times = torch.arange(STEPS + 1, dtype=torch.float64)
    curve = ((times / STEPS + 0.008) / 1.008 * math.pi / 2).cos().square()
    kept = (curve[1:] / curve[:-1]).clamp(min=0.001)
    return torch.cat([kept.new_ones(1), kept.cumprod(dim=0)]).float()


_SIGNAL = _cosine_schedule()


def signal(time: Tensor) -> Tensor:
    """ᾱ_t, from 1 at t = 0 to almost 0 at t = T. B×1×1."""
    return _SIGNAL.to(time.device)[time][:, None, None]


def draw_times(like: Tensor, emphasis: float) -> Tensor:
    """t = ⌈T·u^(1/emphasis)⌉ with u uniform, one for each of B matrices."""
    uniform = torch.rand(len(like), device=like.device)
    return (STEPS * uniform ** (1 / emphasis)).ceil().long().clamp(min=1)


def descent(like: Tensor, steps: int) -> list[tuple[Tensor, Tensor]]:
    """The times (t, s) of `steps` even strides from T down to 0."""
    times = torch.linspace(STEPS, 0, steps + 1, device=like.device).round().long()
    return list(pairwise(times[:, None].expand(-1, len(like))))


def noised(clean: Tensor, noise: Tensor, time: Tensor) -> Tensor:
    """z_t = √ᾱ_t·z_0 + √(1 − ᾱ_t)·ε"""
    return signal(time).sqrt() * clean + (1 - signal(time)).sqrt() * noise


def velocity(clean: Tensor, noise: Tensor, time: Tensor) -> Tensor:
    """v = √ᾱ_t·ε − √(1 − ᾱ_t)·z_0, which the networks predict.

    It fixes ε̂ = √(1 − ᾱ_t)·z_t + √ᾱ_t·v̂. Predicting ε itself would divide its error by √ᾱ_t ≈ 0
    in the first stride, which only many small strides can repair.
    """
    return signal(time).sqrt() * noise - (1 - signal(time)).sqrt() * clean


def ddim(denoise: Denoise, noise: Tensor, steps: int) -> Tensor:
    """From z_T = noise, repeat z_s = √ᾱ_s·ẑ_0 + √(1 − ᾱ_s)·ε̂ down to z_0."""
    state = noise
    for now, then in descent(noise, steps):
        predicted, kept, lost = denoise(state, now), signal(now).sqrt(), (1 - signal(now)).sqrt()
        state = noised(kept * state - lost * predicted, lost * state + kept * predicted, then)
    return state


def transition(state: Tensor | float, kept: Tensor) -> Tensor:
    """Q[state, 1] for Q = kept·I + (1 − kept)/2: the chance that a bit is then 1."""
    return kept * state + (1 - kept) / 2


def flipped(clean: Tensor, time: Tensor) -> Tensor:
    """M_t drawn from Q̄_t[M_0, ·]."""
    return torch.bernoulli(transition(clean, signal(time)))


def posterior(state: Tensor, belief: Tensor, now: Tensor, then: Tensor) -> Tensor:
    """P(M_s = 1) = Σ_c p̂(c)·Q̄_s[c, 1]·Q_(s→t)[1, M_t] / Q̄_t[c, M_t], where p̂(1) is `belief`."""
    onward = transition(state, signal(now) / signal(then))
    to_state = transition(state, signal(now))  # Q is symmetric, so this is also Q̄_t[1, M_t].
    if_one = transition(1.0, signal(then)) * onward / to_state
    if_zero = transition(0.0, signal(then)) * onward / (1 - to_state)
    return (belief * if_one + (1 - belief) * if_zero).clamp(0, 1)


def sample_bits(denoise: Denoise, like: Tensor, steps: int) -> Tensor:
    """From fair coins down to M_0. `denoise` gives the logit of a clean 1."""
    state = torch.bernoulli(torch.full_like(like, 0.5))
    for now, then in descent(like, steps):
        state = torch.bernoulli(posterior(state, denoise(state, now).sigmoid(), now, then))
    return state
