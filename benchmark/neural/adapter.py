"""An adapter that trains a row-softmax network. A model supplies its network and its loss."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from benchmark.contract import Adapter, Array, Environment, Observation
from benchmark.features import Features
from benchmark.neural import rows, training
from benchmark.neural.batch import Batch
from benchmark.neural.batching import BatchSize, draw, group_indices, regions_of, rows_of, stacks
from benchmark.neural.networks import Network, PairMLP
from benchmark.neural.training import Schedule
from benchmark.spatial import row_softmax

PREDICTED_AT_ONCE = 32_768
"""Pairs. Small enough for the hidden layers to stay in the processor's cache."""


@dataclass
class NeuralAdapter(Adapter):
    """As it stands, a pair MLP trained on the mean row cross-entropy.

    Override `build` for another network and `loss` for another objective. Set `allocates_only`
    to False if the network gives outflows.
    """

    allocates_only = True
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "synthetic": {"steps": 200},
        "counties": {"steps": 1500, "dropout": 0.1, "weight_decay": 0.1},
        "world": {"steps": 600, "dropout": 0.1, "weight_decay": 0.1},
        "imported": {"batch_origins": 64, "batch_pairs": 65536},
        "check": {"steps": 12, "width": 8},
    }
    search_space: ClassVar[Mapping[str, Sequence[Any]]] = {
        "learning_rate": (0.001, 0.003, 0.01, 0.03),
        "weight_decay": (0.0, 0.1, 0.3),
        "dropout": (0.0, 0.1, 0.3, 0.5),
        "width": (16, 32, 64, 96),
    }

    width: int = 32
    """Units in a hidden layer."""
    depth: int = 2
    """Hidden layers that see the pair."""
    dropout: float = 0.0
    """On the zone encodings."""
    steps: int = 400
    """The most training steps."""
    learning_rate: float = 0.01
    """AdamW's peak rate, on a cosine schedule."""
    weight_decay: float = 0.0
    """AdamW's decoupled decay of the weight matrices."""
    patience: int = 4
    """Stop after this many of the ten validations without a new best."""
    batch_environments: int = 16
    """Environments of similar size in a step."""
    batch_origins: int = 16
    """The most origins drawn from each of them."""
    batch_pairs: int = 16384
    """Steps on large regions shrink to about this many pairs."""

    def __post_init__(self) -> None:
        sizes = ("width", "depth", "steps", "learning_rate", "patience")
        for name in (*sizes, "batch_environments", "batch_origins", "batch_pairs"):
            if getattr(self, name) <= 0:
                raise ValueError(f"{name} must be positive")
        if not 0 <= self.dropout < 1 or self.weight_decay < 0:
            raise ValueError("dropout must lie in [0, 1), and weight_decay cannot be negative")

    def make_features(self, train: Sequence[Observation]) -> Features:
        return Features(train)

    def build(self, train: Sequence[Observation]) -> Network:
        """A new network. `self.features` and `self.group_count` are ready."""
        return PairMLP(self.features, self.width, self.depth, self.dropout)

    def loss(self, batch: Batch, step: int) -> Tensor:
        return self.risks(self.network(batch).scores, batch).mean()

    def risks(self, scores: Tensor, batch: Batch) -> Tensor:
        """R_e: each environment's mean row cross-entropy. B."""
        target = rows.shares(batch.rows.flows, batch.rows.candidates)
        return rows.cross_entropy(target, rows.log_softmax(scores, batch.rows.candidates))

    def schedule(self) -> Schedule:
        return Schedule(self.steps, self.learning_rate, self.weight_decay, patience=self.patience)

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        torch.manual_seed(self.seed)
        self.features = self.make_features(train)
        self.group_count = max(group_indices(train)) + 1
        self.network = self.build(train).to(self.device)
        self._last: tuple[Environment, Array, Array] | None = None
        size = BatchSize(self.batch_environments, self.batch_origins, self.batch_pairs)
        batches = draw(
            stacks(train, self.features, self.device, size.environments), size, self.seed
        )
        # A fixed sample of origins keeps validation cheap: more of each where regions are few.
        held = stacks(val, self.features, self.device, 1, max(16, 256 // max(len(val), 1)))
        self.outcome = training.train(
            self.network,
            lambda step: self.loss(next(batches), step),
            (lambda: self.validation_loss(held)) if held else None,
            self.schedule(),
        )

    def validation_loss(self, batches: Sequence[Batch]) -> float:
        """Row-KL against the observed flows, whatever the training objective."""
        losses = []
        for batch in batches:
            flows, candidates = batch.rows.flows, batch.rows.candidates
            predicted = rows.log_softmax(self.network(batch).scores, candidates)
            losses.append(rows.row_kl(rows.shares(flows, candidates), predicted))
        return float(torch.cat(losses).mean())

    def predict_allocation(self, env: Environment) -> Array:
        return self._predict(env)[0].copy()

    def predict_counts(self, env: Environment) -> Array:
        allocation, outflows = self._predict(env)
        return allocation * outflows[:, None]

    def diagnostics(self) -> dict[str, Any]:
        return asdict(self.outcome)

    @torch.no_grad()
    def _predict(self, env: Environment) -> tuple[Array, Array]:
        """The allocation and the outflows. The harness asks for both, one after the other."""
        if self._last is None or self._last[0] is not env:
            allocation, outflows = np.zeros(env.candidates.shape), np.ones(env.size)
            encoded = self.network.encode(regions_of([env], self.features, self.device))
            origins = np.flatnonzero(env.candidates.any(axis=1))
            stride = max(PREDICTED_AT_ONCE // env.size, 1)
            for part in (origins[at : at + stride] for at in range(0, len(origins), stride)):
                asked = rows_of([env], [part], self.features, self.device)
                output = self.network.score(encoded, asked)
                scores = output.scores[0]
                if asked.destinations is not None:
                    wide = scores.new_zeros(len(part), env.size)
                    scores = wide.scatter(1, asked.destinations[0], scores)
                allocation[part] = row_softmax(scores.cpu().double().numpy(), env.candidates[part])
                if output.outflows is not None:
                    outflows[part] = output.outflows[0].cpu().numpy()
            self._last = env, allocation, outflows
        return self._last[1:]


def typical_outflow(train: Sequence[Observation]) -> float:
    """The geometric mean outflow of the training origins that send somebody: a unit for counts."""
    outflows = np.concatenate([seen.flows.sum(axis=1) for seen in train])
    return float(np.exp(np.log(outflows[outflows > 0]).mean())) if outflows.any() else 1.0
