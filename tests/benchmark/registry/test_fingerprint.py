"""Which edits change the identity of a model's code, and which do not."""

import shutil
import subprocess
import sys

import pytest

from benchmark import InputError
from benchmark.registry import Catalogue
from tests.conftest import ROOT

MODEL = """
import numpy as np
from benchmark import Adapter, register

@register("mine")
class Mine(Adapter):
    citation = "Someone (2020)"
    presets = {"synthetic": {"reach": 1.0}}
    search_space = {"reach": (1.0, 2.0)}
    reach: float = 3.0
    power = 2

    def predict_counts(self, env):
        weight = 1 / (self.reach + env.distance)
        return env.candidates * np.power(weight, self.power)
"""


@pytest.fixture
def code(tmp_path, monkeypatch):
    """The fingerprint of the model after some replacements in its text."""
    monkeypatch.setattr(sys, "path", list(sys.path))

    def fingerprint(*edits):
        text = MODEL
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "mine.py").write_text(text)
        return Catalogue([tmp_path / "mine.py"])["mine"].fingerprint()

    return fingerprint


@pytest.mark.parametrize(
    "edits",
    [
        [("Someone (2020)", "Another (2021)")],
        [('{"reach": 1.0}', '{"reach": 5.0}')],
        [('    search_space = {"reach": (1.0, 2.0)}\n', "")],
        [
            ("(1.0, 2.0)", "tuple(itertools.chain([1.0]))"),
            ("import numpy", "import itertools\nimport numpy"),
        ],
        [
            ("(self, env)", "(self, env: Environment) -> np.ndarray"),
            ("Adapter, ", "Adapter, Environment, "),
        ],
        [("weight = ", "weight: Any = "), ("import numpy", "from typing import Any\nimport numpy")],
        [
            ("power = 2", "power: ClassVar[int] = 2"),
            ("import numpy", "from typing import ClassVar\nimport numpy"),
        ],
        [
            ("reach: float", "reach: float | None"),
            ("import numpy", "from __future__ import annotations\nimport numpy"),
        ],
    ],
)
def test_declarations_and_annotations_are_no_code(code, edits):
    assert code(*edits) == code()


@pytest.mark.parametrize(
    "edit",
    [
        ("1 / (", "2 / ("),
        ("power = 2", "power = 3"),
        ("power = 2", "power: int = 2"),  # Now it is a setting.
        ("power = 2", "power = 2\n    allocates_only = True"),
        ("import numpy as np", "import numpy.ma as np"),
        ("import numpy as np", "import numpy as np\nimport this"),  # An import can have effects.
    ],
)
def test_anything_else_is(code, edit):
    assert code(edit) != code()


def test_a_declaration_counts_once_the_model_reads_it(code):
    reading = ("self.reach +", 'self.search_space["reach"][0] +')
    assert code(reading) != code(reading, ("(1.0, 2.0)", "(4.0, 2.0)"))
    assert code(reading) == code(reading, ("Someone", "Another"))


def test_a_name_that_one_module_needs_only_for_types_still_counts_for_another(code, tmp_path):
    (tmp_path / "shapes_.py").write_text("from deep_ import Shape\ndef f(x: Shape): ...")
    using = [
        ("import numpy", "from shapes_ import Shape\nimport numpy"),
        ("1 / (", "Shape.size / ("),
    ]
    (tmp_path / "deep_.py").write_text("class Shape: size = 1")
    before = code(*using)
    (tmp_path / "deep_.py").write_text("class Shape: size = 22")
    assert code(*using) != before


def test_declared_files_count(code, tmp_path):
    declaring = ("power = 2", 'power = 2\n    reads_files = ("weights/*.csv",)')
    with pytest.raises(InputError, match=r"weights.*reads_files, but there is no such file"):
        code(declaring)
    (tmp_path / "weights").mkdir()
    (tmp_path / "weights" / "a.csv").write_text("1")
    before = code(declaring)
    (tmp_path / "weights" / "notes.txt").write_text("1")
    assert code(declaring) == before
    (tmp_path / "weights" / "a.csv").write_text("2")
    assert code(declaring) != before


def test_how_a_run_is_fitted_and_scored_counts_and_the_rest_of_the_harness_does_not():
    modules = set(Catalogue()["uniform"].sources())
    harness = {"scoring", "metrics", "contract", "flow_unit"}
    assert modules == {"baselines", "baselines.floors", *(f"benchmark.{name}" for name in harness)}


def test_fitting_on_the_validation_set_changes_every_models_code(tmp_path):
    for package in ("benchmark", "baselines", "opflow", "synthetic"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__py*"))
    path = tmp_path / "benchmark" / "scoring.py"
    path.write_text(path.read_text().replace("split.train, split.val)", "split.val, split.val)"))
    program = "from benchmark.registry import *; print(Catalogue()['gravity'].fingerprint())"
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, check=True
    )
    assert len(found := done.stdout.decode().strip()) == 16
    assert found != Catalogue()["gravity"].fingerprint()
