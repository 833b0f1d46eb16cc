"""NetGAN for flows: a conditional generator, trained only by a critic of random walks.

Bojchevski et al. (2018), whose generator learns one graph and cannot transfer. This is the
conditional form of Rong, Wang and Li (2023): graph attention on attributes and noise, then a
gravity decoder. Its only loss comes from a Wasserstein critic of flow-proportional random walks,
with a gradient penalty. Generated walks use straight-through Gumbel-softmax.

- The decoder is log Ŷ_ij = a·h_i + b·h_j + (c + C·h_i)·pair features + σ·noise. The reference's is
  a tanh of a linear map, without noise. The encoder has one view, adjacency, and two layers of 32
  units.
- A step of a walk shows the critic its log flow, its pair features and the attributes of the zone
  that it reaches. The reference shows the flow alone, which cannot say where a flow belongs.
- Walks have 4 steps, not 199. They start at zones that send somebody, and end at one that does not.
- The critic has one residual block of 48 channels and kernel 2, not seven of 64 and kernel 5. It
  uses LeakyReLU and no dropout, and reads out the mean over positions, not the last. It takes two
  steps for each of the generator's, not three.
- Validation Row-KL picks the checkpoint. Scores vary more with the seed than any other model's.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu, pad

from baselines.parts import ranges
from baselines.parts.graph_attention import GraphAttention
from baselines.parts.graph_learning import GenerativeModel, LogScale, mirrored_noise
from baselines.parts.graphs import Batches, Graphs, ZoneGraph
from baselines.parts.walks import along, draw_starts, walk
from benchmark import register
from benchmark.features import Features
from benchmark.flow_unit import UnitFree
from benchmark.neural import rows, training

NOISE_WIDTH = 4
PENALTY = 10.0
BETAS = (0.5, 0.9)


class Generator(nn.Module):
    """Graph attention on attributes and noise, then a gravity decoder:
    log Ŷ_ij = a·h_i + b·h_j + (c + C·h_i)·pair features + σ·noise_ij."""

    def __init__(self, settings: "NetGAN", features: Features, scale: LogScale) -> None:
        super().__init__()
        sizes = (settings.width, settings.depth, settings.heads)
        self.encoder = GraphAttention(features.zone_width + NOISE_WIDTH, *sizes, settings.dropout)
        self.decoder = nn.Linear(settings.width, 2 + features.pair_width)
        # From level flows, training need not first undo a random decay with distance.
        nn.init.zeros_(self.decoder.weight)
        nn.init.zeros_(self.decoder.bias)
        self.spread = nn.Parameter(torch.tensor(0.5))
        self.scale = scale

    def forward(self, graphs: Graphs) -> Tensor:
        """One sample of each region's counts. B×N×N."""
        return self.samples(graphs, 1)[0]

    def samples(self, graphs: Graphs, count: int) -> Tensor:
        """count×B×N×N, from one pass over `count` copies of the graph."""
        (attributes, edges, lengths), device = graphs.zones, graphs.chosen.device
        noise = mirrored_noise(count, len(attributes), NOISE_WIDTH, device=device)
        copies = ZoneGraph(
            torch.cat([attributes.repeat(count, 1), noise.flatten(0, 1)], dim=1),
            torch.cat([edges + copy * len(attributes) for copy in range(count)], dim=1),
            lengths.repeat(count, 1),
        )
        terms = self.decoder(self.encoder(copies)).unflatten(0, (count, -1))[:, graphs.chosen]
        masses = terms[..., :, None, 0] + terms[..., None, :, 1]
        decay = (graphs.pairs @ terms[..., 2:, None])[..., 0]
        noise = mirrored_noise(*masses.shape, device=device)
        logs = self.scale.mean + masses + decay + self.spread * noise
        return logs.clamp(max=self.scale.most + 3).exp() * graphs.candidates


class CausalConvolution(nn.Linear):
    """y_t = W·[x_t, x_(t−dilation), …] along W×L×width walks, as one matrix product."""

    def __init__(self, width: int, kernel: int, dilation: int) -> None:
        super().__init__(kernel * width, width)
        self.lags = [dilation * tap for tap in range(kernel)]

    def forward(self, steps: Tensor) -> Tensor:
        padded, reach = pad(steps, (0, 0, self.lags[-1], 0)), self.lags[-1]
        taps = [padded.narrow(1, reach - lag, steps.shape[1]) for lag in self.lags]
        return super().forward(torch.cat(taps, dim=2))


class Critic(nn.Module):
    """A temporal convolutional network: W×L×c walks to W scores."""

    def __init__(self, inputs: int, width: int, blocks: int, kernel: int) -> None:
        super().__init__()
        self.lift, self.read_out = nn.Linear(inputs, width), nn.Linear(width, 1)
        self.blocks = nn.ModuleList(
            nn.Sequential(
                CausalConvolution(width, kernel, 2**block),
                nn.LeakyReLU(0.2),
                CausalConvolution(width, kernel, 2**block),
            )
            for block in range(blocks)
        )

    def forward(self, walks: Tensor) -> Tensor:
        hidden = self.lift(walks)
        for block in self.blocks:
            hidden = leaky_relu(hidden + block(hidden), 0.2)
        return self.read_out(hidden.mean(dim=1))[:, 0]


def critic_loss(critic: nn.Module, real: Tensor, fake: Tensor) -> Tensor:
    """D(fake) − D(real) + 10·(‖∇D‖ − 1)², the gradient taken at random interpolates."""
    between = real.lerp(fake, torch.rand(len(real), 1, 1, device=real.device)).requires_grad_()
    (slope,) = torch.autograd.grad(critic(between).sum(), between, create_graph=True)
    penalty = (slope.flatten(1).norm(dim=1) - 1).square().mean()
    of_fake, of_real = critic(torch.cat([fake, real])).chunk(2)
    return of_fake.mean() - of_real.mean() + PENALTY * penalty


@register("netgan")
@dataclass
class NetGAN(UnitFree, GenerativeModel):
    """A graph generator of flows, trained against a Wasserstein critic of random walks."""

    default_in = ["counties"]
    citation = (
        "Bojchevski et al. (2018), NetGAN: generating graphs via random walks, ICML, "
        "arXiv:1803.00816; Rong, Wang, Li (2023), Origin-Destination Network Generation via "
        "Gravity-Guided GAN, arXiv:2306.03390"
    )
    row_notes = {"reduced": {}, "log-average": {"average": "logs"}}
    tuning_trials = {"synthetic": 10, "counties": 10}
    presets = {
        "synthetic": {
            "steps": 800,
            "learning_rate": 0.004,
            "critic_rate": 0.006,
            "dropout": 0.0,
            "floor": 0.1,
        },
        "counties": {
            "learning_rate": 0.002,
            "floor": 4.0,
            "walk_length": 2,
            "critic_steps": 1,
            "critic_rate": 0.003,
        },
        "counties/start": {
            "learning_rate": 0.001,
            "floor": 1.0,
            "walk_length": 4,
            "critic_steps": 2,
        },
        "counties/geosp/south-atlantic": {
            "learning_rate": 0.004,
            "floor": 1.0,
            "walk_length": 8,
            "critic_steps": 3,
            "critic_rate": 0.001,
        },
        "counties/geosp/east-south-central": {
            "learning_rate": 0.004,
            "floor": 1.0,
            "walk_length": 8,
            "critic_steps": 3,
            "critic_rate": 0.001,
        },
        "counties/geosp/west-south-central": {
            "learning_rate": 0.0005,
            "floor": 2.0,
            "walk_length": 4,
            "critic_steps": 2,
            "critic_rate": 0.01,
        },
        "imported": {"batch_zones": 64},
        "check": {"steps": 3, "width": 8, "walks": 16, "samples": 4},
    }
    search_space = {
        "learning_rate": (0.0005, 0.001, 0.002, 0.004, 0.008),
        "critic_rate": (0.001, 0.003, 0.006, 0.01),
        "walk_length": (2, 4, 8),
        "critic_steps": (1, 2, 3),
        "floor": (0.1, 1.0, 2.0, 4.0),
    }

    steps: int = 800
    learning_rate: float = 0.001
    samples: int = 4
    floor: float = 1.0
    heads: int = 1
    """Attention heads in a layer of the generator."""
    walks: int = 128
    """Real walks in a step, and as many generated ones."""
    walk_length: int = 4
    """Steps in a walk."""
    critic_width: int = 48
    """The critic's channels."""
    critic_blocks: int = 1
    """Its residual blocks of two convolutions, with dilations 1, 2, 4, …."""
    critic_kernel: int = 2
    """Steps that one convolution reads."""
    critic_steps: int = 2
    """Updates of the critic for each one of the generator."""
    critic_rate: float = 0.003
    """Adam's rate for the critic."""
    attribute_weight: float = 0.3
    """The size of the zones' attributes in a walk, beside its flows and pair features."""

    def __post_init__(self) -> None:
        super().__post_init__()
        ranges.positive(self, "heads", "walks", "walk_length", "critic_width", "critic_blocks")
        ranges.positive(self, "critic_kernel", "critic_steps", "critic_rate")
        ranges.not_negative(self, "attribute_weight")

    def walks_on(self, flows: Tensor, graphs: Graphs, starts: Tensor) -> Tensor:
        """All that the critic sees: each step's flow, pair features and zone reached. W×L×c."""
        # Generated walks end where real ones must, or the critic would tell them apart by that.
        walks = walk(flows, graphs.flows.sum(dim=2) > 0, starts, self.walk_length)
        pairs = torch.cat([self.scale.encode(flows)[..., None], graphs.pairs], dim=3)
        return along(walks, pairs, self.attribute_weight * graphs.pick(graphs.zones.attributes))

    def starts(self, graphs: Graphs) -> Tensor:
        return draw_starts(graphs.flows.sum(dim=2) > 0, max(self.walks // len(graphs.flows), 1))

    def train_critic(self, graphs: Graphs, generated: Tensor) -> None:
        # The walks of all its turns are drawn at once, which is quicker.
        starts = torch.stack([self.starts(graphs) for _ in range(self.critic_steps)], dim=2)
        turns = (
            self.walks_on(flows, graphs, starts.flatten(1)).unflatten(0, (-1, self.critic_steps))
            for flows in (graphs.flows, generated)
        )
        for real, fake in zip(*(walks.unbind(1) for walks in turns), strict=True):
            self.critic_optimiser.zero_grad()
            critic_loss(self.critic, real, fake).backward()
            self.critic_optimiser.step()

    def adversarial_loss(self, graphs: Graphs) -> Tensor:
        """−D(fake), after the critic has had its turn. The generator has no other loss."""
        generated = self.generator(graphs)
        self.train_critic(graphs, generated.detach())
        # Twice the walks steady the generator's gradient, and cost little beside a critic's turn.
        starts = torch.cat([self.starts(graphs), self.starts(graphs)], dim=1)
        return -self.critic(self.walks_on(generated, graphs, starts))

    def row_kl(self, graphs: Graphs) -> Tensor:
        """Of the mean of a few samples. It picks the checkpoint, as a critic's score cannot. B."""
        mean = self.generator.samples(graphs, 4).mean(dim=0)
        predicted = rows.log_softmax((mean + 1e-12).log(), graphs.candidates)
        return rows.row_kl(rows.shares(graphs.flows, graphs.candidates), predicted)

    def learn(self, train: Batches, val: Batches) -> training.Outcome:
        self.generator = Generator(self, self.features, self.scale).to(self.device)
        inputs = 1 + self.features.pair_width + self.features.zone_width
        self.critic = Critic(inputs, self.critic_width, self.critic_blocks, self.critic_kernel)
        self.critic_optimiser = torch.optim.Adam(
            self.critic.to(self.device).parameters(), self.critic_rate, BETAS, fused=True
        )
        # Adversarial training is not monotone, so it never stops early.
        schedule = replace(self.schedule(), betas=BETAS, patience=10)
        return self.optimise(
            self.generator, self.adversarial_loss, train, val, self.row_kl, schedule
        )

    def generate(self, graphs: Graphs, count: int) -> Tensor:
        return self.generator.samples(graphs, count)[:, 0]
