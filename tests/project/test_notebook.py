"""The notebook of the docs runs in a real kernel."""

import nbformat
from nbclient import NotebookClient

from tests.conftest import ROOT
from tests.processes import stored, summary


def test_the_tour_runs(tmp_path, monkeypatch):
    for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # Never the user's own kernels.
        monkeypatch.setenv(variable, str(tmp_path / "jupyter"))
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

    assert [(run.model, run.status) for run in stored(tmp_path / "runs")] == [
        ("my-model", "ok")
    ] * 5
    means = {model: float(row["mean"]) for (model, _), row in summary(tmp_path / "runs").items()}
    assert means["opflow"] < means["my-model"] < means["uniform"]
    assert r"\begin{tabular}" in str(notebook.cells).replace("\\\\", "\\")
    assert len((tmp_path / "predicted.csv").read_text().splitlines()) == 1 + 4 * 4
