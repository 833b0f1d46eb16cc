"""Formulas as the paper writes them, for tests and speed benchmarks to compare with."""

import torch


def literal_rank_prefix(opportunity, impedance, candidates, temperature):
    """s_ij = Σ_{k∈D_i, k≠j} o_k·σ((c_ij − c_ik) / T), in O(K²) per row."""
    before = ((impedance[..., :, None] - impedance[..., None, :]) / temperature).sigmoid()
    others = before * (1 - torch.eye(impedance.shape[-1]))
    return (others @ (opportunity * candidates)[..., None])[..., 0] * candidates
