"""The control that tells `portable`'s inputs from its other ingredients."""

from dataclasses import dataclass

from baselines.portable.model import Portable
from benchmark import register


@register("portable-plain")
@dataclass
class Plain(Portable):
    """One plain network on portable's inputs: no law, rezoning, set effects or ensemble."""

    ablation_of = "portable"
    search_space = {}
    presets = {
        suite: {name: own[name] for name in own if name not in ("members", "rezoning")}
        for suite, own in Portable.presets.items()
    }

    members: int = 1
    law: bool = False
    set_effects: bool = False
    rezoning: float = 0.0
