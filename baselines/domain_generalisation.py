"""Domain-generalisation objectives on the `pair-alloc-mlp` backbone.

A domain is a group of environments, such as a Census division, or else a single environment.

They follow DomainBed, except that:

- Fits are short, so VREx and IRM switch to their full penalty after a share of the steps
  (`anneal`), and only later weights can be restored. Otherwise they would silently become the plain
  MLP.
- A batch may lack some domains. GroupDRO then shares out the weight of those that are present.
- DANN's discriminator has two small hidden layers, sees 256 random pairs per step, takes one step
  per predictor step, and has no gradient penalty.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from baselines.probes import PairAllocMLP
from benchmark import Observation, Selection, register
from benchmark.neural import rows
from benchmark.neural.batch import Batch
from benchmark.neural.networks import Network, mlp
from benchmark.neural.training import Schedule


class DomainGeneralisation(PairAllocMLP):
    """Inherits that model's presets, so that a row differs from it by its objective alone."""

    family = "domain-generalisation"
    backbone = "pair-alloc-mlp"
    tuning_trials = {"synthetic": 10, "counties": 10, "world": 10}

    def domain_risks(self, scores: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
        """The domains in the batch, and each one's mean row cross-entropy R_e."""
        return rows.group_means(self.risks(scores, batch), batch.regions.group)


@register("groupdro")
@dataclass
class GroupDRO(DomainGeneralisation):
    """Minimises Σ q_e·R_e, while the weights q drift towards the worst domains."""

    default_in = ["synthetic", "counties", "world"]
    citation = (
        "Sagawa et al. (2020), Distributionally robust neural networks for group shifts: on the "
        "importance of regularization for worst-case generalization, arXiv:1911.08731"
    )
    search_space = {"eta": (0.0001, 0.0003, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.3)}
    presets = {
        **PairAllocMLP.presets,
        "synthetic": {**PairAllocMLP.presets["synthetic"], "eta": 0.0001},
        "counties": {**PairAllocMLP.presets["counties"], "eta": 0.002},
        "counties/start": {**PairAllocMLP.presets["counties/start"], "eta": 0.01},
        "counties/geosp/south-atlantic": {"eta": 0.001},
        "counties/geosp/west-south-central": {"eta": 0.001},
        "counties/geosp/mountain": {"eta": 0.001},
        "world/from-others/be": {**PairAllocMLP.presets["world/from-others/be"], "eta": 0.005},
        "world/from-others/ew": {**PairAllocMLP.presets["world/from-others/ew"], "eta": 0.05},
        "world/from-others/nl": {"eta": 0.002},
        "world/from-others/nz": {**PairAllocMLP.presets["world/from-others/nz"], "eta": 0.0001},
        "world/from-others/us-county": {
            **PairAllocMLP.presets["world/from-others/us-county"],
            "eta": 0.3,
        },
    }

    eta: float = 0.01
    """η: each step multiplies q_e by exp(η·R_e)."""

    def build(self, train: Sequence[Observation]) -> Network:
        self.q = torch.full((self.group_count,), 1 / self.group_count, device=self.device)
        return super().build(train)

    def loss(self, batch: Batch, step: int) -> Tensor:
        return self.objective(*self.domain_risks(self.network(batch).scores, batch))

    def objective(self, domains: Tensor, risks: Tensor) -> Tensor:
        # The domains of a batch share out their own weight, so being absent costs a domain nothing.
        within = (self.q[domains].clamp(min=1e-30).log() + self.eta * risks.detach()).softmax(0)
        self.q[domains] = within * self.q[domains].sum()
        return within @ risks


@dataclass
class Annealed(DomainGeneralisation):
    search_space = {"penalty_weight": (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0), "anneal": (0.1, 0.3)}

    penalty_weight: float = 1.0
    """λ"""
    anneal: float = 0.1
    """The share of the steps for which the weight is 1. Only later weights can be restored."""

    def schedule(self) -> Schedule:
        return replace(super().schedule(), restart_at=round(self.anneal * self.steps))

    def weight(self, step: int) -> float:
        return self.penalty_weight if step >= self.schedule().restart_at else 1.0


@register("vrex")
@dataclass
class VREx(Annealed):
    """Minimises mean(R) + λ·Var(R) over domains."""

    default_in = ["synthetic", "counties", "world"]
    citation = (
        "Krueger et al. (2021), Out-of-distribution generalization via risk extrapolation, ICML, "
        "arXiv:2003.00688"
    )
    presets = {
        **PairAllocMLP.presets,
        "synthetic": {**PairAllocMLP.presets["synthetic"], "penalty_weight": 0.1, "anneal": 0.1},
        "counties": {**PairAllocMLP.presets["counties"], "penalty_weight": 0.3, "anneal": 0.3},
        "counties/start": {
            **PairAllocMLP.presets["counties/start"],
            "penalty_weight": 1.0,
            "anneal": 0.1,
        },
        "counties/geosp/south-atlantic": {"penalty_weight": 0.1, "anneal": 0.1},
        "counties/geosp/mountain": {"penalty_weight": 0.1},
        "world/from-others/be": {
            **PairAllocMLP.presets["world/from-others/be"],
            "penalty_weight": 0.01,
            "anneal": 0.3,
        },
        "world/from-others/ew": {
            **PairAllocMLP.presets["world/from-others/ew"],
            "penalty_weight": 0.01,
            "anneal": 0.3,
        },
        "world/from-others/nl": {"penalty_weight": 0.03},
        "world/from-others/nz": {
            **PairAllocMLP.presets["world/from-others/nz"],
            "penalty_weight": 0.03,
        },
        "world/from-others/sao-paulo": {
            **PairAllocMLP.presets["world/from-others/sao-paulo"],
            "penalty_weight": 0.03,
        },
        "world/from-others/us-county": {
            **PairAllocMLP.presets["world/from-others/us-county"],
            "penalty_weight": 0.03,
        },
    }

    def loss(self, batch: Batch, step: int) -> Tensor:
        return self.objective(self.domain_risks(self.network(batch).scores, batch)[1], step)

    def objective(self, risks: Tensor, step: int) -> Tensor:
        return risks.mean() + self.weight(step) * risks.var(correction=0)


def irm_penalty(scores: Tensor, batch: Batch) -> Tensor:
    """The mean over domains of the product of ∂R_e/∂w at w = 1 on two disjoint halves of the rows.

    For scores w·u, a row's derivative is Σ_j (π̂_ij − π_ij)·u_ij, so w never needs to exist.
    """
    candidates = batch.rows.candidates
    target = rows.shares(batch.rows.flows, candidates)
    slopes, sending = ((rows.softmax(scores, candidates) - target) * scores).sum(2), target.any(2)
    halves = (rows.masked_mean(slopes[:, start::2], sending[:, start::2]) for start in (0, 1))
    first, second = (rows.group_means(half, batch.regions.group)[1] for half in halves)
    return (first * second).mean()


@register("irm")
@dataclass
class IRM(Annealed):
    """Minimises mean(R) + λ·(the IRMv1 penalty): no domain should want the scores rescaled."""

    default_in = ["synthetic", "counties", "world"]
    citation = "Arjovsky et al. (2019), Invariant risk minimization, arXiv:1907.02893"
    presets = {
        **PairAllocMLP.presets,
        "synthetic": {**PairAllocMLP.presets["synthetic"], "penalty_weight": 0.03, "anneal": 0.1},
        "counties": {**PairAllocMLP.presets["counties"], "penalty_weight": 0.03, "anneal": 0.1},
        "counties/start": {**PairAllocMLP.presets["counties/start"], "penalty_weight": 0.1},
        "counties/geosp/east-south-central": {"penalty_weight": 0.01, "anneal": 0.3},
        "world/from-others/be": {
            **PairAllocMLP.presets["world/from-others/be"],
            "penalty_weight": 0.01,
            "anneal": 0.3,
        },
        "world/from-others/ew": {
            **PairAllocMLP.presets["world/from-others/ew"],
            "penalty_weight": 1.0,
        },
        "world/from-others/nl": {"penalty_weight": 0.01, "anneal": 0.3},
        "world/from-others/nz": {
            **PairAllocMLP.presets["world/from-others/nz"],
            "penalty_weight": 0.01,
            "anneal": 0.3,
        },
        "world/from-others/sao-paulo": {
            **PairAllocMLP.presets["world/from-others/sao-paulo"],
            "penalty_weight": 0.01,
            "anneal": 0.3,
        },
        "world/from-others/us-county": {
            **PairAllocMLP.presets["world/from-others/us-county"],
            "penalty_weight": 0.03,
        },
    }

    penalty_weight: float = 0.1

    def loss(self, batch: Batch, step: int) -> Tensor:
        scores = self.network(batch).scores
        risks = self.domain_risks(scores, batch)[1]
        return risks.mean() + self.weight(step) * irm_penalty(scores, batch)


@register("dann")
@dataclass
class DANN(DomainGeneralisation):
    """Learns hidden features from which a discriminator cannot tell the domain."""

    default_in = ["synthetic", "counties", "world"]
    citation = (
        "Ganin et al. (2016), Domain-adversarial training of neural networks, Journal of Machine "
        "Learning Research 17(59)"
    )
    search_space = {
        "penalty_weight": (0.01, 0.03, 0.1, 0.3, 1.0, 3.0),
        "discriminator_width": (32, 64, 128),
    }
    presets = {
        **PairAllocMLP.presets,
        "synthetic": {
            **PairAllocMLP.presets["synthetic"],
            "penalty_weight": 3.0,
            "discriminator_width": 128,
        },
        "counties": {
            **PairAllocMLP.presets["counties"],
            "penalty_weight": 0.01,
            "discriminator_width": 64,
        },
        "counties/start": {**PairAllocMLP.presets["counties/start"], "penalty_weight": 0.1},
        "world/from-tracts": {
            **PairAllocMLP.presets["world/from-tracts"],
            "discriminator_width": 128,
        },
        "world/from-others/be": {
            **PairAllocMLP.presets["world/from-others/be"],
            "penalty_weight": 0.03,
            "discriminator_width": 128,
        },
        "world/from-others/ew": {
            **PairAllocMLP.presets["world/from-others/ew"],
            "penalty_weight": 3.0,
            "discriminator_width": 32,
        },
        "world/from-others/nl": {"penalty_weight": 0.03, "discriminator_width": 128},
        "world/from-others/nz": {
            **PairAllocMLP.presets["world/from-others/nz"],
            "penalty_weight": 0.01,
        },
        "world/from-others/sao-paulo": {
            **PairAllocMLP.presets["world/from-others/sao-paulo"],
            "penalty_weight": 0.01,
        },
        "world/from-others/us-county": {
            **PairAllocMLP.presets["world/from-others/us-county"],
            "penalty_weight": 0.01,
        },
    }

    penalty_weight: float = 0.1
    """λ"""
    discriminator_width: int = 64
    """Units in each of its two hidden layers."""
    discriminator_pairs: int = 256
    """Random pairs that it sees in a step."""

    def schedule(self) -> Schedule:
        return replace(super().schedule(), betas=(0.5, 0.9))

    def build(self, train: Sequence[Observation]) -> Network:
        network = super().build(train)
        widths = self.width, self.discriminator_width, self.discriminator_width, self.group_count
        self.discriminator = mlp(*widths).to(self.device)
        weights, betas = self.discriminator.parameters(), self.schedule().betas
        self.adversary = torch.optim.Adam(weights, self.learning_rate / 3, betas, fused=True)
        return network

    def loss(self, batch: Batch, step: int) -> Tensor:
        output, candidates = self.network(batch), batch.rows.candidates
        pairs = candidates.flatten().nonzero()[:, 0]
        pairs = pairs[torch.randint(len(pairs), (self.discriminator_pairs,), device=pairs.device)]
        hidden = output.extras["hidden"].flatten(0, 2).index_select(0, pairs)
        domain = batch.regions.group[pairs // candidates[0].numel()]
        risks = self.domain_risks(output.scores, batch)[1]
        return risks.mean() + self.adversarial_term(hidden, domain)

    def adversarial_term(self, hidden: Tensor, domain: Tensor) -> Tensor:
        """One step of the discriminator down its cross-entropy, then −λ·(that cross-entropy)."""
        self.adversary.zero_grad()
        cross_entropy(self.discriminator(hidden.detach()), domain).backward()
        self.adversary.step()
        return -self.penalty_weight * cross_entropy(self.discriminator(hidden), domain)


@register("best-dg")
class BestDG(Selection):
    """Per seed, the best on validation of GroupDRO, VREx, IRM and DANN."""

    family = "domain-generalisation"
    default_in = ["synthetic", "counties", "world"]
    citation = "Liu et al., OpFlow (BestDG)"
    members = ("groupdro", "vrex", "irm", "dann")
