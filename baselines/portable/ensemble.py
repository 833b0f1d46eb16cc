"""The fitted networks and their prediction. It needs NumPy only, so that it starts quickly."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.portable.inputs import LARGE, OF_THE_DESTINATION, OF_THE_ORIGIN, Geography, blocks
from benchmark.contract import Array
from benchmark.cores import side_by_side


def correction(weights: Mapping[str, Any], inputs: Any, rectify: Callable[[Any], Any]) -> Any:
    """Each member's network, on arrays or tensors: (m×)p×f standardised inputs to m×p×1."""
    hidden = rectify(inputs @ weights["first"] + weights["first_bias"])
    hidden = rectify(hidden @ weights["second"] + weights["second_bias"])
    return hidden @ weights["last"]


def _rectify(values: Array) -> Array:
    return np.maximum(values, 0, out=values)


@dataclass
class Ensemble:
    """π_ij = the mean over members m and training sets s of

    softmax_j(law_ij + network_m(x_ij) + effect_ms · x_ij)
    """

    weights: dict[str, Array]
    """Those of `correction`, and the m×s×f `effects`."""
    low: Array
    high: Array
    """The range of each input in training. Beyond it, only the law goes on changing."""
    centre: Array
    scale: Array
    """What standardises each input; a scale of 0 hides it."""
    law: bool

    def shares(self, inputs: Array, offset: Array, present: Array) -> Array:
        """The allocation over r×k pairs. `offset` is added to the potentials."""
        flat = (inputs.clip(self.low, self.high) - self.centre) * self.scale
        flat = flat.reshape(-1, flat.shape[-1])
        potential = self.weights["effects"] @ flat.T
        potential += correction(self.weights, flat, _rectify).swapaxes(1, 2)
        potential = potential.reshape(-1, *present.shape)
        potential += np.where(present, offset, -np.inf).astype(np.float32)
        potential -= potential.max(axis=2, keepdims=True)
        odds = np.exp(potential, out=potential)
        odds /= odds.sum(axis=2, keepdims=True)
        shares = odds.sum(axis=0, dtype=float)
        return shares / shares.sum(axis=1, keepdims=True)

    def allocation(self, distance: Array, mass: Array, candidates: Array) -> Array:
        """Each origin's shares among its candidates. n×n."""
        geography = Geography(distance, mass)
        if len(mass) >= LARGE:
            return self._of_large(geography, candidates)
        allocation = np.zeros(candidates.shape)
        for rows in blocks(np.flatnonzero(candidates.any(axis=1)), len(mass)):
            pairs = rows[:, None], geography.everywhere
            offset = geography.law(*pairs) * self.law
            allocation[rows] = self.shares(geography.pairs(*pairs), offset, candidates[rows])
        return allocation

    def _of_large(self, geography: Geography, candidates: Array) -> Array:
        """The same shares in under half the time: what one end decides is worked out once.

        Since relu(x + b) = max(x, −b) + b, an origin's terms become floors, and what is the same
        along a row drops out of the softmax.
        """
        zones, weights = geography.everywhere, self.weights
        own = (
            geography.pairs(zones[:, None], zones[:, None])[:, 0].clip(self.low, self.high)
            - self.centre
        ) * self.scale
        width = geography.zones.shape[1]
        count = own.shape[1] - 2 * width
        origin = [*OF_THE_ORIGIN, *range(count, count + width)]
        destination = [*OF_THE_DESTINATION, *range(count + width, count + 2 * width)]
        pair = [at for at in range(count) if at not in origin + destination]
        # Each member's first layer, with its set effects as further units. m×(w + s)×f.
        layer, units = (
            np.hstack([weights["first"].mT, weights["effects"]]),
            weights["second"].shape[1],
        )
        arriving, of_pair = layer[..., destination] @ own[:, destination].T, layer[..., pair].copy()
        first_floors = -(own[:, origin] @ weights["first"][:, origin] + weights["first_bias"])
        second_floors = first_floors @ weights["second"] - weights["second_bias"]
        second, last = weights["second"].mT.copy(), weights["last"][..., 0]
        low, high, centre, scale = (
            v[pair, None] for v in (self.low, self.high, self.centre, self.scale)
        )
        allocation = np.zeros(candidates.shape)

        def fill(rows: Array) -> None:
            columns = geography.columns(rows[:, None], zones)
            inputs = np.stack([columns[at] for at in pair], axis=1, dtype=np.float32)
            inputs = (inputs.clip(low, high) - centre) * scale
            law = geography.law(rows[:, None], zones) * self.law
            offsets = np.where(candidates[rows], law, -np.inf).astype(np.float32)
            odds = np.empty((len(layer), layer.shape[1] - units, len(zones)), np.float32)
            for i, row, offset in zip(rows, inputs, offsets, strict=True):
                for m in range(len(layer)):
                    hidden = of_pair[m] @ row
                    hidden += arriving[m]
                    first = np.maximum(
                        hidden[:units], first_floors[m, i, :, None], out=hidden[:units]
                    )
                    deep = second[m] @ first
                    np.maximum(deep, second_floors[m, i, :, None], out=deep)
                    np.add(hidden[units:], last[m] @ deep + offset, out=odds[m])
                flat = odds.reshape(-1, len(zones))
                flat -= flat.max(axis=1, keepdims=True)
                shares = (1 / np.exp(flat, out=flat).sum(axis=1)) @ flat
                allocation[i] = shares / shares.sum(dtype=float)

        side_by_side(fill, blocks(np.flatnonzero(candidates.any(axis=1)), len(zones)))
        return allocation
