"""The shipped weights, their model card, and the command that rebuilds them."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import benchmark
from baselines.portable import __main__ as command
from baselines.portable import weights
from baselines.portable.designs import set_row_kl
from baselines.portable.ensemble import Ensemble
from baselines.portable.model import Portable
from baselines.portable.pretrained import Pretrained, figure
from baselines.portable.weights import SHIPPED, read_weights, write_weights
from benchmark import InputError, Observation
from benchmark.registry.settings import resolve
from benchmark.scoring import Fitted
from benchmark.suites import world_data
from benchmark.suites.world_data import fetch
from tests.conftest import ROOT
from tests.towns import zone_table
from tests.toys import region, regions

ENSEMBLE, CARD = read_weights()
POINTS, PEOPLE = [(0, 0), (3, 0), (0, 4), (9, 9)], [20_000, 5_000, 8_000, 0]


def place(points=POINTS, people=PEOPLE, **changes):
    parts = {"distance": cdist(points, points), "population": people}
    return replace(region(len(people)).env, **parts | changes)


def warnings(env):
    return [note for note in Pretrained().prediction_notes(env) if note.startswith("warning: ")]


def test_the_weights_predict_what_they_did_when_they_were_shipped():
    """Recorded values. If this fails, undo the change or rebuild the weights."""
    recorded = [
        [0.68389, 0.13575, 0.1759, 0.00445],
        [0.52492, 0.32628, 0.14027, 0.00854],
        [0.50392, 0.09995, 0.38825, 0.00788],
        [0.31892, 0.09732, 0.14868, 0.43508],
    ]
    assert Pretrained().predict_allocation(place()) == pytest.approx(np.array(recorded), abs=2e-5)


def test_be_work_is_unseen_and_at_most_0_30(shared):
    fetch(shared / "data" / "world.zip")
    found = set_row_kl(Pretrained(), world_data.load()["be-work"])
    assert found <= 0.30
    assert found == pytest.approx(CARD["sets"]["be-work"]["row_kl"], abs=1e-4)
    assert [name for name, one in CARD["sets"].items() if not one["trained_on"]] == ["be-work"]


def test_the_card_quotes_the_stored_numbers():
    page = (ROOT / "docs" / "pretrained.md").read_text(encoding="utf-8").replace("**", "")
    for name, one in CARD["sets"].items():
        (row,) = (line for line in page.splitlines() if line.startswith(f"| `{name}` |"))
        seen = "yes" if one["trained_on"] else "no"
        assert row.endswith(f"| {seen} | {one['trips_per_head']:.2f} | {one['row_kl']:.3f} |")
    assert f"population × {CARD['trips_per_head']}" in page
    for low, high in CARD["sizes"].values():
        assert f"| {figure(low)} to {figure(high)} |" in page


def test_the_weights_are_small_and_have_portables_settings():
    assert SHIPPED.stat().st_size < 2_000_000
    assert CARD["settings"] == resolve(Portable, ["world"], {})
    assert Pretrained.reads_files == (SHIPPED.name,)
    assert set(Pretrained.trained_on) == {"counties", "world"}


def test_it_learns_nothing_and_reads_only_population_and_distance():
    other = place(
        opportunity=[1, 2, 3, 4], features=np.zeros((4, 3)), adjacency=np.eye(4), coordinates=None
    )
    found = Fitted(Pretrained(seed=5), regions(), []).predict(other).counts
    assert np.array_equal(found, Pretrained().predict_counts(place()))


def test_outflows_follow_the_rule_that_it_states(capsys):
    model, rate = Pretrained(), CARD["trips_per_head"]
    counts = model.predict_counts(place())
    assert counts.sum(axis=1) == pytest.approx(rate * np.array(PEOPLE))
    benchmark.predict(model="pretrained", zones=zone_table())
    assert f"{rate} trips per head, counting those within a zone." in capsys.readouterr().err
    apart = ~np.eye(4, dtype=bool)
    assert model.predict_counts(place(candidates=apart)) == pytest.approx(counts * apart)


def test_counts_and_allocation_take_one_pass(monkeypatch):
    passes, allocation = [], Ensemble.allocation
    monkeypatch.setattr(Ensemble, "allocation", lambda *a: passes.append(1) or allocation(*a))
    Fitted(Pretrained(), [], []).predict(place())
    assert passes == [1]


@pytest.mark.parametrize(
    ("stretch", "crowd", "cause"),
    [(1000, 1, "km"), (0.01, 1, "km"), (1, 1000, "population"), (1, 0.001, "population")],
)
def test_it_warns_of_zones_far_outside_what_it_has_seen(stretch, crowd, cause):
    assert not warnings(place())
    (warning,) = warnings(place(stretch * np.array(POINTS), crowd * np.array(PEOPLE)))
    assert cause in warning


def test_it_warns_of_very_many_zones():
    points = np.argwhere(np.ones((44, 44)))
    (warning,) = warnings(place(points, np.full(len(points), 3000)))
    assert "1,936 zones" in warning


@pytest.mark.parametrize("kilometres", [1e-3, 1, 1e5])
@pytest.mark.parametrize("people", [0, 1e-3, 1e3, 1e9])
def test_odd_zones_get_sound_shares(kilometres, people):
    points = kilometres * np.array([(0, 0), (0, 0), (0, 0), (0, 0), (1, 0), (2, 0), (900, 0)])
    env = place(points, people * np.array([1, 1, 0, 5, 1, 1, 1]))
    shares = Pretrained().predict_allocation(env)
    assert shares.sum(axis=1) == pytest.approx(1)
    assert (shares > 0).all()
    if kilometres >= 1:  # Within a few hundred metres, distance need not deter.
        assert shares[0, 4] > shares[0, 6]


def test_predicting_does_not_import_torch():
    code = "import sys, baselines.portable.pretrained as p; p.Pretrained(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "safetensors" in loaded and "torch" not in loaded


def test_damaged_or_newer_weights_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "weights.safetensors"
    path.write_bytes(SHIPPED.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        read_weights(path)
    with monkeypatch.context() as patch:
        patch.setattr(weights, "FORMAT", weights.FORMAT + 1)
        write_weights(path, ENSEMBLE, CARD)
    with pytest.raises(InputError, match="format version"):
        read_weights(path)


def test_rebuilding_scores_be_work_and_takes_nothing_from_it(tmp_path, monkeypatch):
    monkeypatch.setitem(Portable.presets, "world", Portable.presets["check"])

    def rebuilt(belgium):
        sets = {"nz-work": regions(group="nz-work"), "be-work": [belgium]}
        monkeypatch.setattr(command, "_all_sets", lambda: sets)
        assert command.main(["rebuild", "--out", str(tmp_path / "new")]) == 0
        return read_weights(tmp_path / "new")

    first, card = rebuilt(region(group="be-work"))
    other = Observation(region(20, group="be-work").env, np.eye(20))
    second, other_card = rebuilt(other)
    assert all(np.array_equal(first.weights[key], second.weights[key]) for key in first.weights)
    assert card | {"sets": None} == other_card | {"sets": None}
    assert card["trips_per_head"] == pytest.approx(0.4, abs=0.011)
    at_home = second.allocation(other.env.distance, other.env.population, other.env.candidates)
    expected = -np.log(at_home.diagonal()).mean()
    assert other_card["sets"]["be-work"]["row_kl"] == pytest.approx(expected)
