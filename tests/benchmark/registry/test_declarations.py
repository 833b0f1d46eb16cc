"""What a class may declare, and what a subclass does not inherit."""

import pytest

from baselines.boosting import GBRT
from baselines.laws import Gravity
from benchmark import Adapter, InputError, register
from benchmark.registry.settings import resolve
from opflow.context import OpFlowContext


@pytest.mark.parametrize(
    "declared",
    [
        {"trained_on": "quick"},
        {"deterministic": "no"},
        {"allocates_only": None},
        {"citation": ("Somebody", 2020)},
        {"search_space": {"decay": "power"}},
        {"search_space": {"width": 16}},
        {"presets": {"steps": 5}},
        {"tuning_trials": 10},
        {"exemptions": ("seeded",)},
        {"reads_files": 3},
    ],
    ids=str,
)
def test_a_declaration_of_the_wrong_type_is_refused(declared):
    with pytest.raises(InputError, match=f"mine declares {next(iter(declared))} = "):
        register("mine")(type("Mine", (Adapter,), declared))


def test_a_subclass_makes_only_its_own_claims_and_keeps_the_warnings():
    @register("mine-1")
    class Mine(OpFlowContext):
        pass

    @register("mine-2")
    class Noisy(Gravity):
        citation = "Me"

    assert (Mine.citation, Mine.tuning_trials, Mine.row_notes) == ("", {}, ("derived-features",))
    assert (Noisy.citation, Noisy.deterministic, Gravity.deterministic) == ("Me", False, True)


def test_an_authors_own_base_class_may_make_claims_but_a_named_model_does_not_pass_them_on():
    class Base(Adapter):
        deterministic = True
        trained_on = ("quick",)

    first = register("mine-3")(type("First", (Base,), {}))
    second = register("mine-4")(type("Second", (first,), {}))
    assert (first.deterministic, second.deterministic) == (True, False)
    assert second.trained_on == ("quick",)


def test_a_parents_winner_for_one_task_does_not_undo_a_subclasss_setting():
    @register("mine-5")
    class Slow(GBRT):
        presets = {**GBRT.presets, "counties": {**GBRT.presets["counties"], "shrinkage": 0.01}}

    parent, own = (resolve(model, ["counties", "counties/oppsp"], {}) for model in (GBRT, Slow))
    assert parent["shrinkage"] != GBRT.presets["counties"]["shrinkage"]
    assert own == parent | {"shrinkage": 0.01}
