"""Spatial quantities that models and data sets share."""

import numpy as np

from benchmark.contract import Array, Environment


def positive_mass(mass: Array) -> Array:
    """Zero masses replaced by half the smallest positive one; all ones if none is positive."""
    positive = mass > 0
    return np.where(positive, mass, mass[positive].min() / 2 if positive.any() else 1.0)


def positive_distance(env: Environment) -> Array:
    """Distances with each zero set to half the origin's smallest positive distance. n×n."""
    apart = env.distance > 0
    nearest = np.min(env.distance, axis=1, where=apart, initial=np.inf, keepdims=True)
    return np.where(apart, env.distance, np.where(np.isfinite(nearest), nearest / 2, 1.0))


def mass_within(distance: Array, mass: Array) -> Array:
    """Σ_k mass_ik·1[d_ik ≤ d_ij] for each pair. Both r×n. Ties count whatever their order."""
    order = np.argsort(distance, axis=1)
    ranked = np.take_along_axis(distance, order, axis=1)
    running = np.cumsum(np.take_along_axis(mass, order, axis=1), axis=1)
    # Each member of a tie takes the running total of the last member.
    running[:, :-1][ranked[:, :-1] == ranked[:, 1:]] = np.inf
    within = np.empty_like(running)
    np.put_along_axis(within, order, np.minimum.accumulate(running[:, ::-1], axis=1)[:, ::-1], 1)
    return within


def intervening_opportunity(distance: Array, opportunity: Array, candidates: Array) -> Array:
    """s_ij = Σ o_k over the candidates k other than i and j with d_ik ≤ d_ij. n×n."""
    mass = np.where(candidates, opportunity, 0.0)
    np.fill_diagonal(mass, 0.0)
    return np.maximum(mass_within(distance, mass) - mass, 0.0)


def local_field(distance: Array, opportunity: Array, bandwidth: float) -> Array:
    """ℓ_j = Σ_{k≠j} exp(−d_jk / ω)·o_k. n."""
    kernel = np.exp(-distance / bandwidth)
    np.fill_diagonal(kernel, 0.0)
    return kernel @ opportunity


def row_softmax(potential: Array, candidates: Array) -> Array:
    """exp(g_ij) / Σ_k exp(g_ik) over candidates; a row without any is zero. n×n."""
    top = np.max(potential, axis=1, where=candidates, initial=-np.inf, keepdims=True)
    weights = np.exp(potential - top, where=candidates, out=np.zeros(candidates.shape))
    totals = weights.sum(axis=1, keepdims=True)
    return np.divide(weights, totals, out=weights, where=totals > 0)


def delaunay_adjacency(points: Array) -> Array:
    """n×n neighbours in the Delaunay triangulation of n×2 points; a chain if they are in line."""
    from scipy.spatial import Delaunay, QhullError

    places, place_of = np.unique(points, axis=0, return_inverse=True)
    linked = np.eye(len(places), dtype=bool)
    try:
        corners = Delaunay(places - places.mean(axis=0)).simplices
        linked[corners, np.roll(corners, 1, axis=1)] = True
    except QhullError:
        linked |= np.eye(len(places), k=1, dtype=bool)
    adjacency = (linked | linked.T)[np.ix_(place_of, place_of)]
    np.fill_diagonal(adjacency, False)
    return adjacency
