"""`data fetch world` and its suite, with made-up sets behind a server on loopback."""

import functools
import hashlib
import shutil
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest

from benchmark.errors import InputError
from benchmark.suites import counties_data as counties
from benchmark.suites import download, find_suite, prepared, world_data
from benchmark.suites.splits import random_split, shuffled
from benchmark.suites.world import FROM_TRACTS, World, observations
from benchmark.suites.world_data import SETS, Pinned, pinned_files
from benchmark.suites.world_sources import READERS, Tables, regions_of
from tests import toys

REGIONS = dict.fromkeys(SETS, 1) | {"ew-work": 10, "ew-moves": 10}
FILES = {
    name: {
        f"host/{name}/0abc/some folder/{name}.regions": str(count).encode(),
        f"host/{name}/0abc/{name}.flow": str(number + 1).encode(),
    }
    for number, (name, count) in enumerate(REGIONS.items())
}
BELGIAN_FLOW = "host/be-work/0abc/be-work.flow"


def tables(regions=1, flow=1, zones=20):
    """Everybody goes to the next zone."""
    ids = np.arange(regions * zones)
    places = {"lon": 5 + ids % 5 / 10, "lat": 50 + ids // 5 / 10}
    frame = pd.DataFrame({"region": [f"r{i // zones}" for i in ids], "population": 100, **places})
    return Tables(frame, pd.Series(float(flow), pd.MultiIndex.from_arrays([ids, ids + 1])))


def read(files):
    return tables(*(int(path.read_text()) for path in files.values()))


def prepare_counties(count=20):
    """One in four is too small for us-tracts."""
    regions = [toys.region(20 - (n % 4 == 0), n, f"{n:05}") for n in range(count)]
    prepared.save("counties", regions)


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path.lstrip("/"))
        if self.server.troubles:
            self.send_error(self.server.troubles.pop())
        else:
            super().do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """Stands in for the hosts of the sets, and of the counties, which it does not have."""
    root, pins = tmp_path / "mirror", {}
    for name, files in FILES.items():
        pins[name] = [Pinned(at, len(c), hashlib.sha256(c).hexdigest()) for at, c in files.items()]
        for address, content in files.items():
            (root / address).parent.mkdir(parents=True, exist_ok=True)
            (root / address).write_bytes(content)
    handler = functools.partial(Handler, directory=root)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.root, server.asked, server.troubles = root, [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(world_data, "HOST", server.url)
        monkeypatch.setattr(counties, "URL", f"{server.url}/counties.zip")
        monkeypatch.setattr(world_data, "pinned_files", lambda: pins)
        monkeypatch.setattr(
            "benchmark.suites.world_sources.READERS", dict.fromkeys(SETS.values(), read)
        )
        monkeypatch.setattr(download, "PAUSES", (0, 0, 0))
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def groups(regions):
    return {seen.env.group for seen in regions}


def test_every_real_set_has_a_reader_and_files_of_distinct_names():
    for name, files in pinned_files().items():
        assert SETS[name] in READERS
        assert len({file.name for file in files}) == len(files) > 0


def test_the_sets_are_prepared_once_through_passing_trouble(lab, server, data_home):
    prepare_counties()
    server.troubles = [503, 429]
    output = lab.call("data", "fetch", "world")
    assert "world: 40 regions, 800 zones" in output.out
    assert output.err.count("trying again") == 2 and "be-work: 100%" in output.err
    assert not list(data_home.rglob("*.flow"))
    assert "already prepared" in lab.call("data", "fetch", "world").err
    assert len(server.asked) == 14 + 2


def test_a_mirror_keeps_its_query_and_its_secrets(lab, server):
    (server.root / BELGIAN_FLOW).write_bytes(bytes(1 << 20))
    address = server.url.replace("//", "//me:hush@") + "/?key=hush"
    said = lab.call("data", "fetch", "world", "--from", address, status=2).err
    assert f"{BELGIAN_FLOW}?key=hush" in server.asked
    assert "sends more than the file holds" in said and "hush" not in said


def test_a_zip_a_folder_and_a_mirror_give_the_same_data(lab, server, data_home):
    shutil.make_archive(lab.folder / "copy", "zip", lab.folder, "mirror")
    shutil.copy("copy.zip", server.root)
    digests = set()
    for source in ("copy.zip", "mirror", f"{server.url}/", f"{server.url}/copy.zip"):
        lab.call("data", "fetch", "world", "--from", source)
        digests.add(prepared.manifest("world")["digest"])
        shutil.rmtree(data_home)
    assert len(digests) == 1 and len(server.asked) == 14 + 1
    (lab.folder / "page.zip").write_text("<html>")
    assert "no zip" in lab.call("data", "fetch", "world", "--from", "page.zip", status=2).err


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (None, [], "not found"),
        (b"7", [], "does not match its checksum"),
        (None, ["--from", "mirror"], "is missing"),
        (b"7", ["--from", "mirror"], "does not match its checksum"),
    ],
)
def test_a_lost_source_is_named_harms_no_other_and_resumes(lab, server, content, options, cause):
    prepare_counties()
    path = server.root / BELGIAN_FLOW
    good = path.read_bytes()
    path.write_bytes(content) if content else path.unlink()
    error = lab.call("data", "fetch", "world", *options, status=2).err
    assert "Could not prepare be-work." in error and BELGIAN_FLOW in error and cause in error
    assert set(observations()) == {*SETS, "us-tracts"} - {"be-work"}

    server.asked.clear()
    World().prepare()
    assert "world lacks be-work" in lab.capfd.readouterr().err and not server.asked
    assert "be" not in [training.fold for training in World().training_sets()]
    assert "be-work" in World().averages_groups
    partial = World().digest(FROM_TRACTS)

    path.write_bytes(good)
    lab.call("data", "fetch", "world")
    assert server.asked == [BELGIAN_FLOW]
    assert len(observations()) == 8 and World().digest(FROM_TRACTS) != partial


def test_first_use_fetches_and_goes_on_without_a_lost_source(server, capfd):
    prepare_counties()
    (server.root / BELGIAN_FLOW).unlink()
    World().prepare()
    assert BELGIAN_FLOW in capfd.readouterr().err and len(observations()) == 7


def test_with_no_source_left_nothing_is_prepared(lab, server):
    shutil.rmtree(server.root)
    assert "data fetch world --from" in lab.call("data", "fetch", "world", status=2).err
    assert prepared.names() == [] and len(server.asked) == 7


def test_damaged_data_is_prepared_again(lab, data_home):
    prepare_counties()
    lab.call("data", "fetch", "world")
    next((data_home / "world").rglob("flows.npy")).write_bytes(b"")
    with pytest.raises(InputError, match="damaged"):
        World().prepare()
    lab.call("data", "fetch", "world")
    World().prepare()
    assert len(observations()) == 8


def test_the_counties_may_come_later_and_only_a_plain_fetch_downloads_them(lab, server):
    assert "data fetch counties" in lab.call("data", "fetch", "world", "--from", "mirror").err
    with pytest.raises(InputError, match="data fetch counties"):
        World().prepare()
    assert not server.asked
    assert "us-tracts: Could not download" in lab.call("data", "fetch", "world", status=2).err
    assert server.asked == ["counties.zip"]
    prepare_counties()
    World().prepare()
    assert "us-tracts" in observations()


def test_data_imported_under_the_name_world_still_opens_and_is_not_replaced(lab, data_home):
    lab.import_towns()
    (data_home / "towns").rename(data_home / "world")
    assert "Rename the folder" in lab.call("data", "fetch", "world", status=2).err
    assert list(find_suite("world").tasks()) == ["regions"]


def test_a_fold_never_trains_or_validates_on_the_source_that_it_tests(lab):
    prepare_counties()
    suite = World()
    suite.prepare()
    folds = {training.fold: suite.load(training, 0) for training in suite.training_sets()}
    assert list(folds) == [None, "ew", "nz", "sao-paulo", "nl", "be", "us-county"]
    for source, split in folds.items():
        (cases,) = split.tests.values()
        tested = {name for name in SETS if source in (None, SETS[name])}
        assert groups(cases) == tested and len(cases) == sum(REGIONS[name] for name in tested)
        assert groups(split.train) == {*SETS, "us-tracts"} - tested
        assert not groups(split.val) & tested
    last = shuffled([f"r{n}" for n in range(10)], 0)[-1]
    validating = [seen.env.name for seen in folds["nl"].val if seen.env.group != "us-tracts"]
    assert validating == [f"ew-work/{last}", f"ew-moves/{last}"]
    sources = {suite.source_of(seen.env) for seen in folds["nl"].train}
    assert sources == {"us-tracts", "ew", "nz", "sao-paulo", "be", "us-county"}
    assert groups(suite.everything()[0]) == {*SETS, "us-tracts"}

    track = World(inputs="geography")
    split = track.load(FROM_TRACTS, 0)
    for seen in (split.train[0], *split.tests[FROM_TRACTS.conditions[0]]):
        assert seen.env.feature_names[:2] == ("population", "geo:spacing_1")
    assert track.digest(FROM_TRACTS) != suite.digest(FROM_TRACTS)


@pytest.mark.parametrize("split_seed", [0, 1])
def test_us_tracts_is_the_head_of_randsps_large_counties(split_seed):
    prepare_counties(400)
    World().prepare()
    split = World(split_seed).load(FROM_TRACTS, 0)
    roles = random_split([f"{n:05}" for n in range(400)], split_seed)
    for regions, names, count in ((split.train, roles.train, 200), (split.val, roles.val, 20)):
        large = [f"us-tracts/{name}" for name in names if int(name) % 4]
        assert len(large) > count and [seen.env.name for seen in regions] == large[:count]
    assert split.train[0].env.feature_names == ("population",)


def test_the_digest_follows_the_files_and_not_the_last_bits_of_the_arrays(monkeypatch, data_home):
    prepare_counties()
    World().prepare()
    arrays, digest = prepared.manifest("world")["digest"], World().digest(FROM_TRACTS)
    shutil.rmtree(data_home / "world")
    monkeypatch.setattr("benchmark.suites.world_sources.great_circle", lambda p: np.ones((20, 20)))
    World().prepare()
    assert prepared.manifest("world")["digest"] != arrays and World().digest(FROM_TRACTS) == digest
    monkeypatch.setattr(world_data, "RULES", 2)
    world_data.fetch()
    assert World().digest(FROM_TRACTS) != digest and len(world_data.load()) == 8


def test_a_region_keeps_only_its_own_flows_and_needs_twenty_zones_in_use():
    zones, flows = tables(regions=2, flow=3)
    zones.loc[[0, 39], "population"] = 0
    (seen,) = regions_of("set", Tables(zones, flows.drop((38, 39))))
    assert (seen.env.name, seen.env.group) == ("set/r0", "set")
    np.testing.assert_array_equal(seen.flows, 3 * np.eye(20, k=1))
    assert seen.env.distance[0, 5] == pytest.approx(11.1195, abs=1e-4)
    assert seen.env.adjacency[6, 7] and not seen.env.adjacency[6, 8] and seen.env.candidates.all()
