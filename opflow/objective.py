"""OpFlow's training objective."""

import torch
from torch import Tensor

from benchmark.neural import rows
from benchmark.neural.batch import Batch, Rows
from benchmark.neural.networks import Output
from opflow.operators import Operator, monotonicity_penalty
from opflow.potential import OpFlowNetwork

MONOTONE = ("benefit", "deterrence", "survival")


def worst_case(risks: Tensor, variance_weight: float = 0.0, softness: float = 0.0) -> Tensor:
    """max_e R_e + λ·Var_e(R_e). A softness t replaces the maximum by t·log Σ_e exp(R_e / t)."""
    worst = softness * (risks / softness).logsumexp(0) if softness else risks.max()
    return worst + variance_weight * risks.var(correction=0) if variance_weight else worst


class GroupRisks:
    """Running estimates of each group's risk, since a maximum over one batch chases noise."""

    def __init__(self, groups: int, memory: float, device: str) -> None:
        self.memory = memory
        self.total, self.weight = torch.zeros(2, groups, device=device)

    def __call__(self, risks: Tensor, group: Tensor) -> Tensor:
        """From B environments' risks to those of the groups among them. The values are the
        running estimates and the gradients this batch's."""
        groups, current = rows.group_means(risks, group)
        if not self.memory:
            return current
        self.total[groups] = self.memory * self.total[groups] + current.detach()
        self.weight[groups] = self.memory * self.weight[groups] + 1
        return current - current.detach() + self.total[groups] / self.weight[groups]


def allocation_risks(output: Output, asked: Rows, smoothing: float) -> Tensor:
    """R_e = mean_i KL(π̃_i ‖ π̂_i), with the smoothed target π̃. B."""
    target = rows.shares(asked.flows, asked.candidates, smoothing)
    return rows.row_kl(target, rows.log_softmax(output.scores, asked.candidates))


def scale_risks(outflows: Tensor, asked: Rows) -> Tensor:
    """mean_i [log(1 + R̂_i) − log(1 + R_i)]². B."""
    return rows.log_squared_error(outflows, asked.flows.sum(dim=2), asked.present)


def count_loss(outflows: Tensor, scores: Tensor, asked: Rows, isolated: bool) -> Tensor:
    """L_count = E[d(R̂_i·sg(π̂_i), Y_i)], where d is the mean squared error of log(1 + ·)."""
    allocation = rows.softmax(scores.detach() if isolated else scores, asked.candidates)
    counts = outflows[..., None] * allocation
    return rows.log_squared_error(counts, asked.flows, asked.candidates).mean()


def operator_penalty(network: OpFlowNetwork, output: Output, asked: Rows) -> Tensor:
    """Ω_op, estimated on the first row of each environment, which is a random one."""
    kept = asked.candidates[:, 0]
    penalties = [
        monotonicity_penalty(operator, output.extras[name][:, 0][kept])
        for name, operator in network.operators.items()
        if name in MONOTONE and isinstance(operator, Operator)
    ]
    return torch.stack(penalties).sum()


class Objective:
    def __init__(self, network: OpFlowNetwork, groups: int) -> None:
        self.network, self.settings = network, network.settings
        self.allocation_by_group, self.scale_by_group = (
            GroupRisks(groups, self.settings.risk_memory, self.settings.device) for _ in range(2)
        )

    def terms(self, batch: Batch) -> dict[str, Tensor]:
        """L_alloc, L_scale, L_count and Ω_op."""
        settings, asked, group = self.settings, batch.rows, batch.regions.group
        output = self.network(batch)
        allocation = allocation_risks(output, asked, settings.smoothing)
        scale = scale_risks(output.outflows, asked)
        if settings.risk == "worst":
            allocation = self.allocation_by_group(allocation, group)
            allocation = worst_case(allocation, settings.variance_weight, settings.risk_softness)
            scale = worst_case(self.scale_by_group(scale, group), 0.0, settings.risk_softness)
        return {
            "allocation": allocation.mean(),
            "scale": scale.mean(),
            "count": count_loss(output.outflows, output.scores, asked, settings.scale_isolation),
            "operators": operator_penalty(self.network, output, asked),
        }

    def __call__(self, batch: Batch) -> Tensor:
        """L = L_alloc + λ_scale·L_scale + λ_count·L_count + λ_op·Ω_op"""
        terms, settings = self.terms(batch), self.settings
        return (
            terms["allocation"]
            + settings.scale_weight * terms["scale"]
            + settings.count_weight * terms["count"]
            + settings.monotonicity_weight * terms["operators"]
        )
