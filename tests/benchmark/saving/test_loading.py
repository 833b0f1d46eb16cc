"""Files that are damaged, foreign, newer or outdated, and where a model's class comes from."""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

from baselines.laws import Gravity
from benchmark import InputError, fit, load_task
from benchmark.api.models import load_model
from benchmark.saving import container
from tests.benchmark.saving.release import fitted
from tests.toys import region

NEW = region(13, 77).env
NOTEBOOK = """
import numpy as np
from benchmark import Adapter

class Curve:
    def __init__(self, rate):
        self.rate = rate
    def __call__(self, distance):
        return np.exp(-self.rate * distance)

class {name}(Adapter):
    def fit(self, train, val):
        self.curve = Curve(1 / len(train))
    def predict_counts(self, env):
        return {gain} * self.curve(env.distance) * env.candidates
"""


@pytest.fixture
def saved(tmp_path):
    fitted("gravity").save(tmp_path / "gravity.model")
    return tmp_path / "gravity.model"


def rewrite(path, change):
    """Edit the description and the table of values, and keep the checksum right."""
    description, arrays = container.unpack(path.read_bytes(), path)
    table = json.loads(arrays["state"].tobytes())
    change(description, table)
    arrays["state"] = np.frombuffer(json.dumps(table).encode(), "u1")
    path.write_bytes(container.pack(description, arrays))


def with_attribute(path, entry, name="extra"):
    def change(_, table):
        table[table[0][2][1]].append([name, ["at", len(table)]])
        table.append(entry)

    rewrite(path, change)


def test_the_file_is_plain_safetensors(saved):
    with safetensors.safe_open(saved, "np") as file:
        description = json.loads(file.metadata()["opflow-benchmark.model"])
    assert (description["format"], description["model"]["name"]) == (2, "gravity")
    assert description["model"]["versions"]["numpy"] == np.__version__


def test_any_cut_or_changed_byte_is_noticed(saved):
    whole = saved.read_bytes()
    for at in range(0, len(whole), 97):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :]):
            saved.write_bytes(content)
            with pytest.raises(InputError, match=r"gravity\.model is (damaged|not a saved model)"):
                load_model(saved)


@pytest.mark.parametrize(
    "content",
    [b"id,lon\n1,2\n", pickle.dumps({"a": 1}), safetensors.numpy.save({"a": np.ones(2)})],
    ids=["text", "pickle", "safetensors"],
)
def test_another_file_is_neither_read_nor_replaced(content, saved):
    saved.write_bytes(content)
    with pytest.raises(InputError, match="is not a saved model"):
        load_model(saved)
    with pytest.raises(InputError, match="Write to another file"):
        fitted("uniform").save(saved)
    assert saved.read_bytes() == content


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "absent.model", tmp_path):
        with pytest.raises(InputError, match="Give the path of a saved model"):
            load_model(path)


def test_a_newer_file_is_neither_read_nor_replaced(saved):
    newer = saved.read_bytes().replace(rb"\"format\": 2", rb"\"format\": 3")
    saved.write_bytes(newer)
    for use in (load_model, fitted("uniform").save):
        with pytest.raises(InputError, match=r"format version 3.*Upgrade"):
            use(saved)
    assert saved.read_bytes() == newer


@pytest.mark.parametrize(
    "name",
    [
        ["allowed", "os", "getcwd"],
        ["allowed", "builtins", "print"],
        ["allowed", "numpy", "load"],
        ["allowed", "torch", "load"],
        ["allowed", "torch.nn.functional", "torch.load"],
        ["allowed", "benchmark.registry", "Plugin"],
        ["allowed", "baselines.laws", "partial"],
        ["allowed", "baselines.laws", "mass"],
        ["allowed", "bystander", "Thing"],
        ["own", "bystander", "Thing"],
        ["own", __name__, "rewrite"],
    ],
    ids=lambda name: ".".join(name[1:]),
)
def test_a_file_can_name_only_what_is_allowed(name, saved, tmp_path, monkeypatch):
    (tmp_path / "bystander.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    with_attribute(saved, ["code", name])
    with pytest.raises(InputError, match=f"it needs .*{name[2]}"):
        load_model(saved)
    assert "bystander" not in sys.modules


def test_a_users_model_cannot_name_what_its_module_took_from_a_library(tmp_path):
    cells = {"__name__": "__main__"}
    exec("from os.path import exists\n" + NOTEBOOK.format(name="Borrower", gain=1), cells)
    fitted(cells["Borrower"]).save(tmp_path / "own.model")
    with_attribute(tmp_path / "own.model", ["code", ["own", "", "exists"]])
    with pytest.raises(InputError, match="own code does not define"):
        load_model(tmp_path / "own.model")


def test_a_layer_gains_what_a_later_torch_adds(tmp_path, monkeypatch):
    from torch import nn

    fitted("pair-alloc-mlp").save(tmp_path / "mlp.model")
    original = nn.Module.__init__

    def later(layer):
        original(layer)
        layer._new_hooks = {}

    monkeypatch.setattr(nn.Module, "__init__", later)
    assert load_model(tmp_path / "mlp.model").network.scorer.head._new_hooks == {}


@pytest.mark.parametrize(("factor", "refused"), [(1.002, False), (1.5, True)])
def test_a_changed_formula_is_noticed(factor, refused, saved, monkeypatch, capsys):
    rewrite(saved, lambda description, _: description["model"]["versions"].update(numpy="1.0"))
    monkeypatch.setattr(Gravity, "cost", lambda _, env: factor * env.distance)
    if refused:
        with pytest.raises(InputError, match=r"self-check has moved.*numpy from 1\.0 to"):
            load_model(saved)
    load_model(saved, check=not refused)
    assert "does not predict quite as it did" in capsys.readouterr().err


def test_a_notebooks_class_is_found_or_passed_and_an_edit_is_noticed(tmp_path):
    def run_cell(name, gain):
        exec(NOTEBOOK.format(name=name, gain=gain), cells := {"__name__": "__main__"})
        return cells[name]

    path = tmp_path / "own.model"
    fitted(run_cell("Decaying", 2)).save(path)
    expected = 2 * np.exp(-NEW.distance / 6)
    np.testing.assert_allclose(load_model(path).predict_counts(NEW), expected)
    np.testing.assert_allclose(load_model(path, run_cell("Other", 2)).predict_counts(NEW), expected)
    with pytest.raises(InputError, match="fitted by other code"):
        load_model(path, run_cell("Decaying", 3))


def test_classes_defined_in_a_function(tmp_path, capsys):
    class Curve:
        rate = 0.25

    class Local(Gravity):
        def cost(self, env):
            self.curve = getattr(self, "curve", Curve())
            return self.curve.rate * env.distance

    model = fitted(Local)
    model.save(tmp_path / "local.model")
    assert "Define classes outside functions" in capsys.readouterr().err
    found = load_model(tmp_path / "local.model").predict_counts(NEW)
    np.testing.assert_array_equal(found, model.predict_counts(NEW))


def test_another_process_needs_the_plugin_which_may_have_moved(cli, tmp_path):
    cells = {"__name__": "__main__"}
    exec(NOTEBOOK.format(name="Travelled", gain=2), cells)
    fitted(cells["Travelled"]).save(tmp_path / "own.model")
    rewrite(
        tmp_path / "own.model", lambda about, _: about["training"].update(feature_names=[*"abc"])
    )
    Path(tmp_path / "zones.csv").write_text("id,lon,lat,a,b,c\nx,0,0,1,1,1\ny,0,0.01,1,1,1\n")
    text = NOTEBOOK.format(name="Travelled", gain=2)
    (tmp_path / "mine.py").write_text(
        f"{text}import benchmark\nbenchmark.register('mine')(Travelled)"
    )
    command = ["predict", "--model", "own.model", "--zones", "zones.csv", "--out", "flows.csv"]
    assert "your class Travelled" in cli(*command, status=2).stderr
    cli(*command, "--plugin", "mine.py")
    flows = np.loadtxt(tmp_path / "flows.csv", delimiter=",", skiprows=1, usecols=2)
    np.testing.assert_allclose(flows, 2 * np.exp(-np.array([0, 1.112, 1.112, 0]) / 6), rtol=1e-3)


NEAREST = """
import numpy as np
from benchmark import Adapter, register

@register("nearest")
class Nearest(Adapter):
    def predict_counts(self, env):
        return (env.distance.argsort().argsort() < 10) * env.candidates * 1.0
"""


def test_an_edit_that_the_self_check_is_too_small_to_see_is_refused(tmp_path, capsys):
    (plugin := tmp_path / "nearest.py").write_text(NEAREST)
    fit("nearest", load_task("quick", "base"), plugins=plugin, out=(path := tmp_path / "my.model"))
    plugin.write_text(NEAREST + "# A comment is no edit.\n")
    capsys.readouterr()
    load_model(path, plugins=plugin)
    assert not capsys.readouterr().err
    plugin.write_text(NEAREST.replace("10", "40"))
    with pytest.raises(InputError, match="fitted by other code"):
        load_model(path, plugins=plugin)
    load_model(path, plugins=plugin, check=False).save(path)
    assert "was fitted by other code" in capsys.readouterr().err
    load_model(path, plugins=plugin)
