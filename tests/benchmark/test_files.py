"""No command destroys a file that it did not write."""

import shutil
from pathlib import Path

import pytest

from benchmark import InputError
from benchmark.files import REPORT_LIST, ReportFiles
from tests.processes import contents
from tests.towns import zone_table

PREDICT = ("predict", "--model", "pretrained", "--zones", "zones.csv", "--column", "region=region")
FIT = ("fit", "quick", "--task", "base", "--model", "gravity")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ((*PREDICT, "--out"), "flows.csv"),
        ((*PREDICT, "--out", "od.csv", "--map"), "map.png"),
        ((*FIT, "--out", "my.model", "--figure"), "fit.svg"),
        ((*FIT, "--out"), "my.model"),
    ],
)
def test_an_output_replaces_only_its_own_earlier_self(lab, command, name):
    lab.import_towns()
    (path := Path(name)).write_text("mine")
    assert "--overwrite" in lab.call(*command, name, status=2).err and path.read_text() == "mine"
    lab.call(*command, name, "--overwrite")
    lab.call(*command, name)
    assert path.read_bytes() != b"mine"


def test_an_output_that_the_user_edited_or_copied_is_theirs(lab):
    lab.write_towns()
    lab.call(*PREDICT, "--out", "od.csv")
    shutil.copy("od.csv", "baseline.csv")
    Path("od.csv").write_text(Path("od.csv").read_text() + "a,b,1\n")
    for name in "od.csv", "baseline.csv":
        lab.call(*PREDICT, "--out", name, status=2)


@pytest.mark.parametrize("name", ["summary.csv", "leaderboard.html", "tables/all.tex"])
def test_a_run_stops_before_it_trains_where_its_report_would_replace_a_file(lab, name):
    (path := Path("thesis", name)).parent.mkdir(parents=True)
    path.write_text("mine")
    assert name in lab.run("--out", "thesis", status=2).err
    assert not lab.fits() and list(contents(Path("thesis")).values()) == [b"mine"]


def test_a_report_knows_its_own_files_also_after_a_move(tmp_path):
    first = {"summary.csv": b"1\n", "tables/a.tex": b"1\n"}
    ReportFiles(tmp_path / "runs", False).write(first)
    folder, second = (tmp_path / "runs").rename(tmp_path / "moved"), dict.fromkeys(first, b"2\n")
    ReportFiles(folder, False).write(second)
    (folder / "tables" / "a.tex").write_text("edited")
    with pytest.raises(InputError, match=r"a\.tex.*--overwrite"):
        ReportFiles(folder, False).write(first)
    assert (folder / "summary.csv").read_bytes() == b"2\n"
    ReportFiles(folder, True).write(first)
    assert (folder / "tables" / "a.tex").read_bytes() == b"1\n"


def test_a_report_of_an_earlier_release_is_kept_beside_the_new_one(tmp_path):
    (tmp_path / "entries").mkdir()
    (tmp_path / "summary.csv").write_text("suite,task,severity,model\n")
    (tmp_path / "ranks.csv").write_text("edited")
    for content in (b"newer", b"new"):
        ReportFiles(tmp_path, False).write({"summary.csv": content, "ranks.csv": content})
    (kept,) = tmp_path.glob("earlier-report-*")
    assert (kept / "ranks.csv").read_text() == "edited"
    assert (tmp_path / "summary.csv").read_text() == "new" and (tmp_path / REPORT_LIST).exists()


def test_an_import_leaves_another_programs_folder_alone(lab, data_home):
    (folder := data_home / "towns" / "arrays-2019").mkdir(parents=True)
    (folder / "counts.npy").write_text("mine")
    (data_home / "towns" / "manifest.json").write_text('{"survey": 2019}')
    lab.write_towns()
    before = contents(data_home)
    assert "--overwrite" in lab.call(*lab.IMPORT, status=2).err and contents(data_home) == before
    lab.call(*lab.IMPORT, "--overwrite")
    assert (folder / "counts.npy").read_text() == "mine"


@pytest.mark.parametrize("name", ["od.omx", "od.parquet", "od.csv"])
def test_a_full_disk_leaves_the_old_file_and_a_message(lab, name):
    zone_table([f"z{n}" for n in range(20)]).assign(region="a").to_csv("zones.csv", index=False)
    Path(name).write_text("old")
    command = lab.launch_cramped(*PREDICT, "--out", name, "--overwrite")
    assert f"Cannot write {name}" in command.finish(2)
    assert Path(name).read_text() == "old"
