"""The control must differ from `portable` in what it names, and in nothing else."""

import pytest

from baselines.portable.ablations import Plain
from baselines.portable.model import Portable
from benchmark.registry.settings import resolve

REMOVED = {"rezoning": 0.0, "members": 1, "law": False, "set_effects": False}


@pytest.mark.parametrize("preset", [*Portable.presets, "world"])
def test_the_control_shares_every_other_setting(preset):
    assert resolve(Plain, [preset], {}) == resolve(Portable, [preset], {}) | REMOVED
