"""What is ambiguous or wrong is refused by name, and earlier data survives."""

import gzip
import re
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from benchmark import InputError, import_data
from benchmark.cli import main
from benchmark.importing.formats import packing
from benchmark.suites import prepared
from tests.towns import FLOWS, PAIRS, ZONES, assert_is_town, imported

GOOD = {
    "zones": "id,lon,lat,population\na,8.1,47.1,10\nb,8.2,47.4,20\nc,8.6,47.2,35\n",
    "flows": "origin,destination,flow\na,b,5\nb,c,6\nc,a,7\n",
}
WIDE = ",a,b,c\na,0,1,2\nb,3,0,4\nc,5,6,0\n"
TRACTS = {"zones": "id,lon,lat\n4400,8.1,47.1\n4401,8.2,47.4\n4403,8.6,47.2\n"}
BLOCKS = {"flows": "o,d,flow\n440011,440111,5\n440021,440111,6\n440111,440311,7\n"}
SPLIT = {"flows": "s1,c1,s2,c2,flow\n44,00,44,01,5\n44,01,44,03,6\n44,03,44,00,7\n"}
METRES = "o,d,distance\na,b,34500\nb,c,37250\na,c,41300\n"


def edited(file, old, new):
    assert old in GOOD[file]
    return {file: GOOD[file].replace(old, new)}


def points(name, *cells):
    return {"zones": pd.DataFrame({"id": list("abc"), name: cells}).to_csv(index=False)}


# The files that differ from the good ones, the options, and what the message must hold.
BAD = {
    "unknown id": (edited("flows", "c,a", "c,q"), "", "flows.csv|'destination'|'q'|--drop-unknown"),
    "no id in common": (
        {"flows": "o,d,flow\np,q,5\n"},
        "--drop-unknown",
        "flows.csv|'p'|'a', 'b', 'c'|both files",
    ),
    "duplicate id": (edited("zones", "\nc", "\nb"), "", "zones.csv|'id'|'b' (row 3), 'b' (row 4)"),
    "missing id": (edited("zones", "\nc", "\n"), "", "zones.csv|'id'|missing|row 4"),
    "id of two zones": (
        {"zones": "id,lon,lat\n01,8,47\n001,9,47\n2,9,48\n", "flows": "o,d,flow\n1,2,5\n"},
        "",
        "flows.csv|'1' could be|'01', '001'",
    ),
    "rounded id": (edited("flows", "c,a", "c,3.6E+10"), "", "'3.6E+10'|spreadsheet"),
    "repeated pair": (
        edited("flows", "c,a", "a,b"),
        "",
        "flows.csv|repeated|'a' to 'b' (7)|--add-up",
    ),
    "respelled pair": (edited("flows", "c,a", "A,B"), "", "flows.csv|repeated|'A' to 'B'"),
    "negative flow": (edited("flows", "6", "-6"), "", "flows.csv|'flow'|negative|'b' to 'c' (-6)"),
    "missing flow": (edited("flows", "6", ""), "", "flows.csv|'flow'|missing|'b' to 'c'"),
    "suppressed flow": (edited("flows", "6", "<10"), "", "flows.csv|'flow'|'<10'"),
    "infinite flow": (edited("flows", "6", "inf"), "", "flows.csv|'flow'|'inf'"),
    "no flow at all": ({"flows": "o,d,flow\na,b,0\n"}, "", "flows.csv|no flow"),
    "too few origins": (edited("flows", "c,a,7\n", ""), "", "flows.csv|only 2"),
    "gap in a matrix": ({"flows": WIDE.replace("4", "")}, "", "flows.csv|missing|'b' to 'c'"),
    "gap in the diagonal": (
        {"flows": WIDE.replace("a,0", "a,").replace("6,0", "6,9")},
        "",
        "flows.csv|--no-diagonal",
    ),
    "unlabelled matrix": (
        {"flows": "0,1,2\n3,0,4\n5,6,0\n"},
        "",
        "flows.csv|matrix lists the zones",
    ),
    "unlabelled rows": (
        {
            "zones": "id,lon,lat\n1,8,47\n2,9,47\n3,9,48\n4,8,48\n",
            "flows": "1,2,3,4\n2,5,5,5\n1,6,6,6\n4,7,7,7\n3,8,8,8\n",
        },
        "",
        "flows.csv|no labels",
    ),
    "transposed matrix": ({"flows": "to\\from" + WIDE}, "", "flows.csv|Transpose"),
    "no header": (edited("flows", "origin,destination,flow\n", ""), "", "flows.csv|needs a header"),
    "two flow columns": (
        {"flows": "o,d,trips,count\na,b,1,2\n"},
        "",
        "flows.csv|'trips', 'count'|--column flow=",
    ),
    "thousands or decimals": (
        {"flows": "o;d;flow\na;b;1.250\nb;c;6\nc;a;7\n"},
        "",
        "flows.csv|'flow'|'1.250' (row 2)|--decimal",
    ),
    "unquoted comma": (edited("flows", "6", "6,5"), "", "flows.csv|row 3|more cells"),
    "open quotation": (edited("flows", "b,c", '"b,c'), "", "flows.csv|quotation mark"),
    "missing coordinate": (edited("zones", "47.4", ""), "", "zones.csv|'lat'|missing|zone b"),
    "latitude too large": (edited("zones", "47.4", "147.4"), "", "zones.csv|'lat'|'147.4'|±90"),
    "longitude too large": (edited("zones", "8.2", "482000"), "", "zones.csv|'lon'|'482000'"),
    "no latitude": (edited("zones", "lat", "phi"), "", "zones.csv|'phi'|--column lat="),
    "no coordinates": (edited("zones", "lon,lat", "u,v"), "", "zones.csv|'u', 'v'|--distances"),
    "unit of x and y": (edited("zones", "lon,lat", "x,y"), "", "zones.csv|'x'|--crs"),
    "unknown system": (edited("zones", "lon,lat", "x,y"), "--crs EPSG:1", "zones.csv|'EPSG:1'"),
    "latitude first": (points("location", "(47, 8)", "(48, 8)", "(47, 9)"), "", "'(47, 8)'|first"),
    "named latitude first": (
        points("latlon", "[47, 8]", "[48, 8]", "[47, 9]"),
        "--column geometry=latlon",
        "zones.csv|'latlon'|first",
    ),
    "broken point": (points("wkt", "POINT (8 47)", "POINT (8)", "POINT (9 4)"), "", "'POINT (8)'"),
    "one place": (points("point", "[8,47]", "[8,47]", "[8,47]"), "", "zones.csv|one place"),
    "negative population": (edited("zones", "20", "-20"), "", "zones.csv|'population'|'-20'"),
    "text among numbers": (
        {"zones": "id,lon,lat,shops\na,8,47,1\nb,9,47,few\nc,9,48,3\n"},
        "",
        "zones.csv|'shops'|'few' (zone b)|--ignore",
    ),
    "tables disagree": (
        {"more": "id,population\na,10\nb,21\nc,35\n"},
        "--zones more.csv",
        "more.csv|zones.csv|'population'|'21'",
    ),
    "missing distance": (
        {"km": "o,d,km\na,b,40\nb,c,45\n"},
        "--distances km.csv",
        "km.csv|missing|'a' to 'c'",
    ),
    "another code page": (
        {"zones": GOOD["zones"].replace("\na", "\nКиїв").encode("cp1251")},
        "",
        "zones.csv|'id'|--encoding",
    ),
    "no flow column": ({"flows": "o,d\na,b\n"}, "", "flows.csv|--column flow=|--add-up"),
    "trips without an end": (
        {"flows": "o,d\na,b\nb,\nc,a\n"},
        "--add-up",
        "flows.csv|'d'|missing|row 3|--drop-unknown",
    ),
    "a missing part of a flow": (edited("flows", "c,a,7", "c,a,7\nc,a,"), "--add-up", "missing"),
    "a negative part of a flow": (edited("flows", "c,a,7", "c,a,7\nc,a,-1"), "--add-up", "(-1)"),
    "repeated distance": (
        {"km": "o,d,km\na,b,1\na,b,2\nb,c,2\na,c,2\n"},
        "--distances km.csv --add-up",
        "km.csv|repeated|one distance",
    ),
    "blocks": (TRACTS | BLOCKS, "", "flows.csv|--id-length 4 --add-up"),
    "blocks, added up": (TRACTS | BLOCKS, "--add-up", "flows.csv|--id-length 4."),
    "blocks, cut too little": (TRACTS | BLOCKS, "--id-length 6 --add-up", "--id-length 4."),
    "blocks, cut": (TRACTS | BLOCKS, "--id-length 4", "flows.csv|repeated|--add-up"),
    "zones cut alike": (TRACTS, "--id-length 2", "zones.csv|repeated|not merged"),
    "split ids": (TRACTS | SPLIT, "", "flows.csv|origin=A+B"),
    "half of split ids": (
        TRACTS | SPLIT,
        "--column origin=c1 --column destination=c2",
        "flows.csv|parts of ids|A+B",
    ),
    "mistyped half": (
        TRACTS | SPLIT,
        "--column origin=s1+cc1 --column destination=s2+c2",
        "flows.csv|'s1+cc1'|'c1'",
    ),
    "joined flows": (SPLIT, "--column flow=c1+c2", "flows.csv|no id"),
    "ids of another column": (
        {"zones": "id,name,lon,lat\n1,a,8,47\n2,b,9,47\n3,c,9,48\n"},
        "",
        "flows.csv|--column id=name",
    ),
    "no id in common, as named": ({"flows": "o,d,flow\np,q,5\n"}, "--column id=id", "both files"),
    "ids as dates": (edited("flows", "c,a", "c,01-Mar"), "", "'01-Mar'|dates"),
    "rounded id, not dropped": (edited("flows", "c,a", "c,3.6E+10"), "--drop-unknown", "rounded"),
    "id rounded onto another": (
        TRACTS | {"flows": "o,d,flow\n4.4E+03,4401,5\n4401,4403,5\n4403,4401,5\n"},
        "",
        "'4.4E+03'|rounded",
    ),
    "thousand or one": (
        {"zones": "id,lon,lat\n1,8,47\n1000,9,47\n2,9,48\n", "flows": "o,d,flow\n1.000,2,5\n"},
        "",
        "'1.000' could be|'1000', '1'",
    ),
    "rival flow": ({"flows": "o,d,trips,weight\na,b,1,2\nb,c,2,9\n"}, "", "'trips', 'weight'"),
    "one name twice": ({"flows": "o,d,n,n\na,b,1,2\n"}, "--column flow=n", "'n', 'n'|Keep one"),
    "marker as a flow": (edited("flows", "6", "999999"), "", "marker|'b' to 'c' (999999)"),
    "marker among parts": (edited("flows", "c,a,7", "c,a,7\nc,a,1e20"), "--add-up", "1e+20"),
    "marker as a coordinate": (
        {"zones": "id,x,y\na,50000,70000\nb,-9999,-9999\nc,52000,71000\n"},
        "",
        "zones.csv|'x'|'-9999' (zone b)",
    ),
    "metres": (
        {"km": METRES, "zones": "id\na\nb\nc\n"},
        "--distances km.csv",
        "km.csv|--distance-unit m",
    ),
    "metres as miles": (
        {"km": METRES},
        "--distances km.csv --distance-unit mi",
        "straight lines|in m,",
    ),
    "degrees that are none": (
        {"zones": "id,x,y\na,500,700\nb,510,700\nc,520,710\n"},
        "--crs degrees",
        "zones.csv|'x'|±180",
    ),
    "last row cut short": (edited("flows", "c,a,7", "c,a"), "", "flows.csv|missing|'c' to 'a'"),
    "first flow withheld": (edited("flows", "5", "(D)"), "", "flows.csv|'(D)'"),
    "decimal commas in every row": (
        {"flows": "o,d,flow\na,b,5,5\nb,c,6,5\nc,a,7,5\n"},
        "",
        "flows.csv|row 2|more cells",
    ),
    "TNTP network": ({"flows": "<NUMBER OF ZONES> 3\n<NUMBER OF LINKS> 4\n"}, "", "TNTP network"),
    "broken TNTP": ({"flows": "<END OF METADATA>\nOrigin 1\n2 : 5; 3 : x;"}, "", "TNTP|'3 : x'"),
    "cut Visum $V": ({"flows": "$VN\n3\na b c\n1 2 3\n4 5\n"}, "", "Visum $V|5 values"),
    "broken Visum $O": ({"flows": "$ON\na b 5\nb c\n"}, "", "Visum $O|'b c'"),
    "broken Visum $E": ({"flows": "$EN\n-1 2 5 3\n"}, "", "Visum $E|'2 5 3'"),
    "unknown encoding": ({}, "--encoding klingon", "klingon"),
    "mistyped column": ({}, "--column population=populaton", "zones.csv|mean 'population'"),
    "column of another file": ({}, "--column flow=population", "flows.csv|'population'"),
    "mistyped role": ({}, "--column orign=origin", "mean 'origin'"),
    "mistyped ignore": ({}, "--ignore populaton", "mean 'population'"),
    "absent file": ({}, "--distances nowhere.csv", "nowhere.csv"),
    "folder": ({}, "--distances .", "path of a file"),
    "empty file": ({"zones": ""}, "", "zones.csv|empty"),
    "header only": ({"flows": "origin,destination,flow\n"}, "", "flows.csv|no rows"),
    "binary file": ({"flows": bytes(range(256))}, "", "flows.csv|no known format"),
    "cut gzip": ({"flows": gzip.compress(GOOD["flows"].encode())[:30]}, "", "flows.csv|unpacked"),
    "cut Parquet": ({"flows": PAIRS.to_parquet()[:300]}, "", "flows.csv|cannot be read"),
    "cut GeoJSON": ({"zones": '{"features": ['}, "", "zones.csv|cannot be read"),
    "other JSON": ({"zones": '{"a": 1}'}, "", "zones.csv|not GeoJSON"),
    "old workbook": ({"zones": b"\xd0\xcf\x11\xe0" + bytes(99)}, "", "zones.csv|xlsx"),
    "lone shapefile": ({"zones": b"\0\0\x27\x0a" + bytes(99)}, "", "zones.csv|.shx and .dbf"),
}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_import(files, options="", name="town"):
    for file, content in (GOOD | files).items():
        Path(f"{file}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    usual = ["data", "import", name, "--zones", "zones.csv", "--flows", "flows.csv"]
    return main([*usual, *options.split()])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("case", BAD)
def test_refusal_names_the_cause_and_keeps_earlier_data(capsys, data_home, case):
    files, options, expected = BAD[case]
    assert run_import({}) == 0
    before = contents(data_home)
    capsys.readouterr()

    assert run_import(files, options) == 2
    out, err = capsys.readouterr()
    message = err.splitlines()[-1]
    assert not out
    assert message.startswith("error: ")
    assert len(message) < 300
    assert [part for part in expected.split("|") if part not in message] == []
    assert contents(data_home) == before
    # An option that was given may only be advised with another value.
    for given in re.findall(r"--[\w-]+(?: \w+(?==)| \d+| mi)?", options):
        assert given not in message or case == "unknown encoding"


def test_a_full_disk_keeps_earlier_data(monkeypatch, data_home):
    import_data("town", ZONES, PAIRS)
    before, save = contents(data_home), np.save

    def fill_up(path, *arguments, **options):
        save(path, *arguments, **options)
        if path.stem == "flows":
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "save", fill_up)
    with pytest.raises(InputError, match="No space left"):
        import_data("town", ZONES, FLOWS * 2)
    assert contents(data_home) == before
    assert_is_town(prepared.load("town").regions["town"])


def test_a_second_import_replaces_the_first(data_home):
    import_data("town", ZONES, FLOWS * 2)
    assert_is_town(imported(ZONES, PAIRS))
    assert len(list(data_home.glob("town/arrays-*"))) == 1


@pytest.mark.parametrize("name", ["counties", "Quick", "paper", "../town", "my town"])
def test_names_that_cannot_be_run_are_refused(capsys, data_home, name):
    assert run_import({}, name=name) == 2
    assert name in capsys.readouterr().err
    assert not data_home.exists()


def test_too_many_zones_are_refused_before_the_flows_are_read():
    zones = pd.DataFrame({"id": range(10_001), "lon": np.linspace(0, 9, 10_001), "lat": 50.5})
    with pytest.raises(InputError, match=r"10,001 zones.*limit for one region is 10,000"):
        import_data("town", zones, "never-opened.csv")


@pytest.mark.parametrize("name", ["flows.gz", "flows.zip", "flows.parquet", "flows.omx"])
def test_a_file_that_unpacks_beyond_the_limit_is_refused(monkeypatch, name):
    monkeypatch.setattr(packing, "MOST_BYTES", 2**20)
    rows = b"o,d,flow\n" + b"a,b,0\n" * 400_000
    Path("flows.gz").write_bytes(gzip.compress(rows))
    with zipfile.ZipFile("flows.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("flows.csv", rows)
    pd.DataFrame(np.zeros((100_000, 3)), columns=["o", "d", "flow"]).to_parquet("flows.parquet")
    with h5py.File("flows.omx", "w") as file:
        file.create_dataset("data/flow", (900, 900), float, compression="gzip")
    assert Path(name).stat().st_size < 2**16
    with pytest.raises(InputError, match=rf"{name} unpacks to more than"):
        import_data("town", ZONES, name)


def test_a_choice_among_tables_is_left_to_the_user():
    with zipfile.ZipFile("both.zip", "w") as archive:
        archive.writestr("2020.csv", GOOD["flows"])
        archive.writestr("2021.csv", GOOD["flows"])
    with h5py.File("both.omx", "w") as file:
        file["data/2020"] = file["data/2021"] = np.ones((7, 7))
    with pd.ExcelWriter("both.xlsx") as writer:
        for year in "2020", "2021":
            PAIRS.to_excel(writer, sheet_name=year, index=False)
    for name in "both.zip", "both.omx", "both.xlsx":
        with pytest.raises(InputError, match=rf"{name}.*2020.*2021"):
            import_data("town", ZONES, name)
