"""`data fetch`, with a made-up archive and a server on loopback."""

import io
import socket
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import shapefile

from benchmark.errors import InputError
from benchmark.suites import counties_data, download, find_suite, prepared
from benchmark.suites.counties import OPPSP, RANDSP
from benchmark.suites.counties_data import FEATURE_NAMES
from tests import toys
from tests.processes import contents, stored, summary

COUNTIES = {f"{state}{n:03}": toys.region(4, n) for state in ("06", "15") for n in range(10)}


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def county_files(fips):
    """As in the real archive, whose shapes are not in the order of its arrays."""
    seen, table, shapes = COUNTIES[fips], io.BytesIO(), io.BytesIO()
    with shapefile.Writer(dbf=table, shp=shapes) as writer:
        writer.field("GEOID", "C", 11)
        writer.field("AWATER", "N", 14)
        writer.field("ALAND", "N", 14)
        for zone in (2, 0, 3, 1):
            writer.record(f"{fips}{zone:06}", zone * 500_000, (zone + 1) * 2_000_000)
            x = -90 - zone
            writer.poly([[(x, 30), (x, 32), (x + 1, 32), (x + 1, 30), (x, 30)]])
    people, places = np.split(np.outer(seen.env.population, np.ones(len(FEATURE_NAMES))), [97], 1)
    arrays = (seen.flows, 1000 * seen.env.distance, seen.env.adjacency, people, places)
    files = [*map(npy, arrays), table.getvalue(), shapes.getvalue()]
    return dict(zip(counties_data.members(fips), files, strict=True))


FILES = {name: content for fips in COUNTIES for name, content in county_files(fips).items()}


def zipped(changes=None):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in (FILES | (changes or {})).items():
            if content is not None:
                archive.writestr(f"project/{'data' if 'npy' in name else 'assets'}/{name}", content)
    return file.getvalue()


ARCHIVE = zipped()


class Handler(BaseHTTPRequestHandler):
    """Gives the server's `replies` in turn, and the last one for ever after."""

    def do_GET(self):
        replies = self.server.replies
        reply = replies[min(self.server.requests, len(replies) - 1)]
        self.server.requests += 1
        self.server.asked = self.path, self.headers["Authorization"]
        if isinstance(reply, str):
            self.send_response(429)
            self.send_header("Retry-After", reply)
            self.end_headers()
            return
        if isinstance(reply, int):
            self.send_error(reply)
            return
        body, promised = reply if isinstance(reply, tuple) else (reply, len(reply))
        self.send_response(200)
        if promised:
            self.send_header("Content-Length", str(promised))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """Stands in for the pinned address, with checksums to match."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies, server.requests = [ARCHIVE], 0
        server.url = f"http://127.0.0.1:{server.server_port}/counties.zip"
        sums = {
            f: counties_data.checksum([FILES[name] for name in counties_data.members(f)])
            for f in COUNTIES
        }
        monkeypatch.setattr(counties_data, "known_checksums", lambda: sums)
        monkeypatch.setattr(counties_data, "URL", server.url)
        monkeypatch.setattr(download, "PAUSES", (0, 0, 0))
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_the_download_is_prepared_once(lab, server, data_home):
    output = lab.call("data", "fetch")
    assert "counties: 20 regions, 80 zones" in output.out and "Downloading" in output.err
    seen, given = prepared.load("counties").regions["06003"], COUNTIES["06003"]
    assert seen.env.group == "pacific" and seen.env.zone_ids[1] == "06003000001"
    assert seen.env.coordinates[1].tolist() == [-90.5, 31]
    np.testing.assert_array_equal(seen.flows, given.flows)
    np.testing.assert_array_equal(seen.env.population, given.env.population)
    np.testing.assert_allclose(seen.env.distance, given.env.distance)
    assert {Path(name).suffix for name in contents(data_home)} == {".json", ".npy"}

    assert "already prepared" in lab.call("data", "fetch").err
    assert server.requests == 1


def test_a_zip_a_folder_and_a_url_give_the_same_data(lab, server):
    (lab.folder / "copy.zip").write_bytes(ARCHIVE)
    zipfile.ZipFile(lab.folder / "copy.zip").extractall(lab.folder / "unpacked")
    manifests = []
    for source in ("copy.zip", "unpacked", server.url):
        lab.call("data", "fetch", "--from", source)
        manifests.append(prepared.manifest("counties"))
    assert len({m["arrays"] for m in manifests}) == 3 and len({m["digest"] for m in manifests}) == 1
    assert server.requests == 1
    assert "absent does not exist" in lab.call("data", "fetch", "--from", "absent", status=2).err


def test_shapes_follow_the_order_of_the_arrays(lab):
    lab.call("data", "fetch")
    land, water, perimeter = prepared.shapes("counties")["06003"].T
    assert land.tolist() == [2, 4, 6, 8] and water.tolist() == [0, 0.5, 1, 1.5]
    # Four degrees of latitude, and one of longitude at 30° and at 32°.
    degrees = 4 + np.cos(np.radians([30, 32])).sum()
    assert perimeter == pytest.approx(111.195 * degrees, rel=1e-4)


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_text("{")])
def test_fetch_adds_missing_shapes_and_keeps_the_scores_valid(lab, server, data_home, harm):
    lab.call("data", "fetch")
    standard = find_suite("counties").digest(RANDSP)
    shapes = next(data_home.rglob("shapes.json"))
    assert shapes in prepared.files("counties")
    harm(shapes)

    find_suite("counties").prepare()
    assert find_suite("counties").digest(RANDSP) == standard
    assert all(path.exists() for path in prepared.files("counties"))
    with pytest.raises(InputError, match="data fetch"):
        find_suite("counties", inputs="geography").prepare()
    assert server.requests == 1

    lab.call("data", "fetch")
    assert prepared.shapes("counties").keys() == COUNTIES.keys()
    assert find_suite("counties").digest(RANDSP) == standard


def test_shapes_of_a_newer_release_are_kept(lab, server, data_home):
    lab.call("data", "fetch")
    next(data_home.rglob("shapes.json")).write_text('{"format": 2}')
    assert "format version 2" in lab.call("data", "fetch", status=2).err
    assert server.requests == 1


def test_the_geography_track_keeps_the_counties_splits(lab):
    lab.call("data", "fetch")
    standard, derived = find_suite("counties"), find_suite("counties", inputs="geography")
    for training in (RANDSP, OPPSP):
        plain, rich = standard.load(training, 0), derived.load(training, 0)
        assert [seen.env.name for seen in plain.train] == [seen.env.name for seen in rich.train]
        assert standard.digest(training) != derived.digest(training)
    ((case, *_),) = rich.tests.values()
    areas = case.env.features[:, case.env.feature_names.index("geo:land_area")]
    assert areas == pytest.approx(np.log([2, 4, 6, 8]))
    assert plain.train[0].env.feature_names == FEATURE_NAMES


def test_the_first_run_fetches(lab, server):
    lab.run("--tasks", "randsp", suite="counties", models="uniform")
    (run,) = stored(lab.out)
    assert server.requests == 1 and len(run.tests["randsp"]["env"]) == 2


def test_passing_trouble_is_retried(lab, server):
    server.replies = [503, (ARCHIVE + bytes(999), 2 * len(ARCHIVE)), 429, ARCHIVE]
    assert lab.call("data", "fetch").err.count("trying again") == 3
    prepared.verify("counties")


@pytest.mark.parametrize(
    ("reply", "requests", "message"),
    [
        (404, 1, "Not Found"),
        (503, 4, "Service Unavailable"),
        ((ARCHIVE[:5000], len(ARCHIVE)), 4, "it was truncated"),
        ((ARCHIVE[:5000], None), 1, "it is truncated"),
        (b"<html>Sign in</html>", 1, "no zip archive"),
        (zipped({"06009/od.npy": npy(np.ones((4, 4)))}), 1, "county 06009 does not match"),
        (zipped({"06009/06009.shp": None}), 1, "06009/06009.shp is missing"),
        (ARCHIVE.replace(b"06009000002", b"06009000007"), 1, "06009/06009.dbf is damaged"),
    ],
    ids=["absent", "down", "cut", "cut unnoticed", "page", "altered", "incomplete", "corrupt"],
)
def test_a_bad_download_is_refused_by_name_and_leaves_nothing(
    lab, server, data_home, reply, requests, message
):
    server.replies = [reply]
    error = lab.call("data", "fetch", status=2).err.splitlines()[-1]
    assert server.url in error and message in error
    assert server.requests == requests
    assert [path.name for path in data_home.iterdir()] == [".download.lock"]


def test_a_bad_copy_leaves_prepared_data_alone_and_a_good_one_mends_it(lab, server, data_home):
    lab.call("data", "fetch")
    before = contents(data_home)
    (lab.folder / "bad.zip").write_bytes(zipped({"06004/adj.npy": b""}))
    assert "county 06004" in lab.call("data", "fetch", "--from", "bad.zip", status=2).err
    assert contents(data_home) == before

    next(data_home.rglob("flows.npy")).unlink()
    assert "data fetch" in lab.run(suite="counties", status=2).err
    lab.call("data", "fetch")
    prepared.verify("counties")
    assert len(contents(data_home)) == len(before)


def test_data_of_a_newer_release_is_kept_without_downloading(lab, server, data_home):
    (data_home / "counties").mkdir(parents=True)
    (data_home / "counties" / "manifest.json").write_text('{"format": 2}')
    assert "format version 2" in lab.call("data", "fetch", status=2).err
    assert server.requests == 0


@pytest.mark.parametrize("error", [socket.gaierror(-3, "No name server"), OSError(101, "No route")])
def test_offline_the_message_explains_from(lab, monkeypatch, error):
    def unreachable(*_):
        raise error

    monkeypatch.setattr(socket, "getaddrinfo", unreachable)
    message = lab.run(suite="counties", status=2).err
    assert "offline" in message and "data fetch --from ZIP|DIR|URL" in message
    assert prepared.names() == [] and not lab.out.exists()


def test_a_server_that_asks_for_a_pause_gets_it_unless_it_is_too_long(lab, server, monkeypatch):
    monkeypatch.setattr(download.time, "sleep", (waited := []).append)
    server.replies = ["7", "Wed, 21 Oct 2015 07:28:00 GMT", "soon", "3600"]
    assert "asks to wait 3,600 s" in lab.call("data", "fetch", status=2).err
    assert waited == [7, 0, 0]


def test_a_passing_failure_of_the_name_server_is_retried(lab, monkeypatch):
    answers = [socket.getaddrinfo, None]

    def look_up(*arguments):
        if answer := answers.pop():
            return answer(*arguments)
        raise socket.gaierror(-3, "No name server")

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    assert "(No name server); trying again" in lab.call("data", "fetch").err


@pytest.mark.parametrize(
    "reply", [404, 503, b"no zip", (ARCHIVE[:9], 99), zipped({"06009/od.npy": b""})], ids=range(5)
)
def test_a_login_and_a_query_are_sent_but_never_printed(lab, server, reply):
    server.replies = [reply]
    address = server.url.replace("//", "//me:hush@") + "?token=hush"
    said = lab.call("data", "fetch", "--from", address, status=2).err
    assert server.asked == ("/counties.zip?token=hush", "Basic bWU6aHVzaA==")
    assert server.url in said and "hush" not in said


def test_a_full_disk_stops_the_download_at_once(lab, server, data_home):
    output = lab.launch_cramped("data", "fetch", "--from", server.url).finish(status=2)
    assert f"Cannot write {data_home}" in output
    assert server.requests == 1 and [path.name for path in data_home.iterdir()] == [
        ".download.lock"
    ]


class Telltale:
    """Leaves a file behind if it is ever unpickled."""

    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_no_pickle_is_loaded_even_under_a_matching_checksum(lab, server, monkeypatch):
    files = county_files("06000") | {"06000/od.npy": npy(np.array([Telltale()]))}
    sums = {"06000": counties_data.checksum(list(files.values()))}
    monkeypatch.setattr(counties_data, "known_checksums", lambda: sums)
    server.replies = [zipped(files)]
    assert "county 06000 cannot be read" in lab.call("data", "fetch", status=2).err
    assert not Path("unpickled").exists() and prepared.names() == []


def test_hawaii_gets_great_circles_and_old_counties_are_refused_until_repaired(lab, data_home):
    lab.call("data", "fetch")
    data = prepared.load("counties")
    # The tracts' centroids lie at 31° north, one degree of longitude apart.
    apart = 2 * 6371.0088 * np.arcsin(np.cos(np.radians(31)) * np.sin(np.radians(0.5)))
    assert data.regions["15003"].env.distance[0, 1] == pytest.approx(apart, abs=1e-4)
    np.testing.assert_allclose(data.regions["06003"].env.distance, COUNTIES["06003"].env.distance)

    prepared.save("counties", list(data.regions.values()), shapes=prepared.shapes("counties"))
    refusal = lab.call("run", "counties", "--models", "uniform", status=2).err
    assert "Alaska" in refusal and "data fetch" in refusal
    lab.call("data", "fetch")
    assert prepared.load("counties").digest == data.digest


def test_a_winner_of_one_task_is_no_other_version_of_the_model(lab):
    lab.call("data", "fetch")
    Path("mine.py").write_text(
        "from baselines.laws import Gravity\nfrom benchmark import register\n"
        "@register('mine')\nclass Mine(Gravity):\n"
        "    presets = {'counties/oppsp': {'decay': 'power'}}\n"
    )
    options = "--plugin mine.py --models mine --tasks randsp,oppsp --seeds 1"
    lab.call("run", "counties", *options.split())
    assert {run.training: run.settings["decay"] for run in stored(lab.out)}["oppsp"] == "power"
    assert [cell["status"] for cell in summary(lab.out).values()] == ["ok", "ok"]
