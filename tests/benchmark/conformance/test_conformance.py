"""Every built-in passes the checks, and each check catches the fault that it is named for."""

import numpy as np
import pytest

from benchmark import Adapter, InputError, NotApplicable
from benchmark.conformance import CHECKS, assert_conforms, check_model
from benchmark.contract import normalise_rows
from benchmark.registry import Catalogue

BUILT_IN = {
    name: listing
    for name, listing in Catalogue().items()
    if "members" not in listing.declared.values
}


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_conforms(name):
    listing = BUILT_IN[name]
    # An ablation is its full model with one setting changed, so one fit is enough.
    assert_conforms(listing.load(), *(["shapes", "zone-order"] if listing.ablation_of else []))


class Sound(Adapter):
    def predict_counts(self, env):
        return self.spoil(env.candidates / (1 + env.distance), env)

    def spoil(self, counts, env):
        return counts


def spoiled(change, **declared):
    return type("Spoiled", (Sound,), {"spoil": lambda self, *seen: change(*seen), **declared})


def failures(model):
    return {verdict.check: verdict for verdict in check_model(model) if verdict.status == "failed"}


def overwrite(counts, env):
    env.population.base[0] = 7.0  # As writing to the tensor of torch.from_numpy would.
    return counts


def ranked_by_position(counts, env):
    return env.candidates / (1.0 + env.distance.argsort(kind="stable").argsort())


def seeded_noise(self, counts, env):
    return counts * np.random.default_rng(self.seed).uniform(1, 2)


def other_allocation(self, env):
    return normalise_rows(env.candidates, env.candidates)


def shares_of_the_survey(self, env, survey):
    return survey / survey.sum(axis=1, keepdims=True)


FAULTS = {
    "masks": spoiled(lambda _, env: np.outer(env.candidates.any(axis=1), np.ones(env.size))),
    "counts-match-allocation": spoiled(lambda c, _: c, predict_allocation=other_allocation),
    "deterministic": spoiled(None, spoil=seeded_noise, deterministic=True),
    "zone-order": spoiled(ranked_by_position),
    "inputs-unchanged": spoiled(overwrite),
    "tiny-regions": spoiled(lambda counts, env: counts * np.sort(env.population)[3]),
    "zero-masses": spoiled(lambda counts, env: counts / env.opportunity),
    "origins-without-candidates": spoiled(lambda c, _: c / c.sum(axis=1, keepdims=True)),
    "survey-update": spoiled(lambda counts, _: counts, update_allocation=shares_of_the_survey),
    "diagnostics": spoiled(lambda counts, _: counts, diagnostics=lambda _: {"fit": object()}),
}


def test_a_sound_model_passes_every_check():
    assert [(v.check, v.status) for v in check_model(Sound)] == [(c, "passed") for c in CHECKS]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_fails_its_own_check_only(name):
    found = failures(FAULTS[name])
    assert set(found) == {name}
    assert CHECKS[name].fix in found[name].fix


@pytest.mark.parametrize(
    ("name", "model", "words"),
    [
        ("shapes", spoiled(lambda counts, _: counts.ravel()), "shape (144,)"),
        ("row-sums", spoiled(lambda c, _: c, predict_allocation=Sound.predict_counts), "not 1"),
        ("same-seed", spoiled(lambda c, _: c * np.random.default_rng().uniform(1, 9)), "one seed"),
        (
            "new-regions",
            spoiled(lambda counts, _: counts * np.ones(12)),
            "test_conformance.py, line",
        ),
    ],
)
def test_a_broad_fault_is_named(name, model, words):
    assert words in failures(model)[name].detail


def test_writing_to_an_input_says_to_copy():
    model = spoiled(lambda counts, env: np.fill_diagonal(env.distance, 1))
    assert "Copy an array" in failures(model)["shapes"].fix


def test_exemptions_and_refusals_are_not_failures():
    exempt = spoiled(ranked_by_position, exemptions={"zone-order": "it breaks ties by row"})
    assert ("zone-order", "exempt", "it breaks ties by row", "") in check_model(exempt)
    assert_conforms(exempt)

    def refuse(counts, env):
        raise NotApplicable("it needs a road network")

    assert {verdict.status for verdict in check_model(spoiled(refuse), ["masks"])} == {
        "not-applicable"
    }


@pytest.mark.parametrize(
    ("exemptions", "words"),
    [({"zone_order": "ties"}, "Did you mean 'zone-order'"), ({"masks": ""}, "without a reason")],
)
def test_a_bad_exemption_is_refused(exemptions, words):
    with pytest.raises(InputError, match=words):
        check_model(spoiled(None, exemptions=exemptions))


def test_assert_conforms_lists_failures_with_fixes():
    with pytest.raises(AssertionError, match=r"zone-order: .*\n  Fix: Use no zone's position"):
        assert_conforms(FAULTS["zone-order"])


def test_command_checks_files_names_and_selections(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from benchmark import Adapter, register\n"
        "@register('leaky')\n"
        "class Leaky(Adapter):\n"
        "    def predict_counts(self, env):\n"
        "        return 1 / (1 + env.distance)\n"
    )
    shown = cli("check", "mine.py", status=1).stdout
    assert "multiply by that mask" in shown
    assert "leaky fails 2 of the checks" in shown
    assert "radiation conforms" in cli("check", "best-classical", "--only", "masks").stdout
    assert "Did you mean 'gravity'" in cli("check", "gravty", status=2).stderr
    assert "absent.py" in cli("check", "absent.py", status=2).stderr


def test_a_plugin_that_imports_torch_only_in_fit_is_seeded(cli, tmp_path):
    (tmp_path / "late.py").write_text(
        "from benchmark import Adapter, register\n"
        "@register('late')\n"
        "class Late(Adapter):\n"
        "    def fit(self, train, val):\n"
        "        import torch\n"
        "        self.level = torch.rand(1).item()\n"
        "    def predict_counts(self, env):\n"
        "        return self.level * env.candidates\n"
    )
    assert "late conforms" in cli("check", "late.py", "--only", "same-seed").stdout


@pytest.mark.parametrize(
    ("device", "noise", "status"),
    [("cpu", 1e-6, "failed"), ("cuda", 1e-6, "passed"), ("cuda", 0.1, "failed")],
)
def test_only_a_gpu_may_round_differently_from_fit_to_fit(device, noise, status):
    random = np.random.default_rng(0)
    model = spoiled(lambda counts, env: counts * (1 + noise * random.random(counts.shape)))
    (verdict,) = check_model(model, ["same-seed"], device=device)
    assert verdict.status == status
