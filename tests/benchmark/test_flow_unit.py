from dataclasses import replace

import numpy as np
import pytest

from benchmark import Observation
from benchmark.conformance.samples import sample
from benchmark.flow_unit import flow_unit
from benchmark.registry import Catalogue
from benchmark.registry.settings import resolve
from benchmark.scoring import Fitted, construct
from tests.toys import region

FITTED = [name for name, one in Catalogue().items() if not (one.members or one.trained_on)]


def test_the_unit_of_counts_is_one_trip_whatever_stray_fractions_there_are():
    seen = region(10)
    flows = np.arange(100.0).reshape(10, 10) // 10
    flows[0, :2] = 0.01, 0.2
    assert flow_unit([replace(seen, flows=flows)]) == 1
    assert flow_unit([replace(seen, flows=flows / 1000)]) == 0.001
    assert flow_unit([replace(seen, flows=0 * flows)]) == 1


@pytest.mark.parametrize("name", FITTED)
def test_flows_in_thousands_give_the_same_shares_and_a_thousandth_of_the_counts(name):
    adapter, regions = Catalogue()[name].load(), sample()

    def predicted(factor):
        train, val = (
            [Observation(seen.env, seen.flows * factor) for seen in part]
            for part in (regions.train, regions.val)
        )
        model = construct(adapter, resolve(adapter, ["counties", "check"], {}), 0, "cpu")
        return Fitted(model, train, val).predict(regions.tests[0])

    whole, thousands = predicted(1), predicted(0.001)
    # Rounding may break a tie between two splits of a tree the other way.
    allowed = 0.02 if name == "rf" else 1e-4
    assert np.abs(thousands.allocation - whole.allocation).sum(axis=1).mean() < allowed
    assert np.abs(1000 * thousands.counts - whole.counts).sum() < allowed * whole.counts.sum()
