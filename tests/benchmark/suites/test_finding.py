"""Finding a suite from Python."""

import sys

import pytest

from benchmark.errors import InputError
from benchmark.registry import Catalogue
from benchmark.suites import find_suite


def test_a_users_own_synthetic_module_is_named(tmp_path, monkeypatch):
    (tmp_path / "synthetic.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "synthetic", raising=False)
    with pytest.raises(InputError, match=r"synthetic\.py hides"):
        find_suite("quick")


def test_a_suite_runs_the_models_that_declare_it_and_no_subclass_of_theirs(tmp_path):
    (plugin := tmp_path / "mine.py").write_text(
        "from baselines.laws import Gravity\nfrom benchmark import register\n"
        "@register('mine')\nclass Mine(Gravity): pass\n"
    )
    usual = {"uniform", "gravity", "raw-count-mlp", "pair-alloc-mlp", "opflow"}
    assert set(find_suite("quick").default_models(Catalogue([plugin]))) == usual
