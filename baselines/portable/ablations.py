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
    # Spelled out, since `list` reads presets from the source and evaluates no comprehension.
    presets = {
        "synthetic": {"keep_best": True, "mass_jitter": 0.4, "balance": 0.0},
        "counties": {
            "steps": 1200,
            "keep_best": True,
            "mass_jitter": 0.0,
            "shrinkage": 0.3,
            "balance": 1.0,
        },
        "counties/start": {"shrinkage": 0.02, "balance": 0.5},
        "counties/geosp/middle-atlantic": {"balance": 0.0},
        "counties/geosp/east-north-central": {"balance": 0.0},
        "counties/geosp/west-north-central": {"balance": 0.0},
        "counties/geosp/west-south-central": {"balance": 0.0},
        "counties/geosp/pacific": {"balance": 0.0},
        "imported": {"keep_best": True},
        "check": {"width": 8, "steps": 10, "draws": 8},
    }

    members: int = 1
    law: bool = False
    set_effects: bool = False
    rezoning: float = 0.0
