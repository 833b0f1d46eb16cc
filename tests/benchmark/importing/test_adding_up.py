"""`--add-up`, `--id-length` and `--column ROLE=A+B`, also on files of many blocks."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from benchmark import InputError, predict
from benchmark.importing import formats
from benchmark.importing.formats import packing
from benchmark.importing.formats import text as decoding
from tests.towns import FLOWS, IDS, PAIRS, ZONES, assert_is_town, imported, zone_table

generated = settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def short_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 1000)
    monkeypatch.setattr(formats, "FIRST_ROWS", 30)
    monkeypatch.setattr(formats, "_STRETCH", 17)


@st.composite
def trips(draw):
    """Zones named by state and county; trips between their blocks; and the trips by zone."""
    part = st.tuples(st.integers(1, 56), st.integers(1, 840))
    parts = draw(st.lists(part, min_size=3, max_size=6, unique=True))
    random = np.random.default_rng(draw(st.integers(0, 999)))
    ends = random.integers(len(parts), size=(120, 2))
    ends[: len(parts), 0] = range(len(parts))
    table = pd.DataFrame({"mode": random.choice(["car", 'the "bus",\nearly', "vélo"], len(ends))})
    for side, zones in zip("od", ends.T, strict=True):
        table[f"{side}_state"] = [f"{parts[at][0]:02}" for at in zones]
        table[f"{side}_county"] = [f"{parts[at][1]:03}" for at in zones]
        table[f"{side}_block"] = [f"{block:04}" for block in random.integers(9999, size=len(ends))]
    weights = random.integers(1, 400, len(ends)) / 4 if draw(st.booleans()) else None
    truth = np.zeros((len(parts),) * 2)
    for (origin, destination), weight in zip(
        ends, [1] * 120 if weights is None else weights, strict=True
    ):
        truth[origin, destination] += weight
    ids = [f"{state:02}{county:03}" for state, county in parts]
    return zone_table(ids), table if weights is None else table.assign(flow=weights), truth


@generated
@given(trips(), st.data())
def test_rows_add_up_however_their_ids_are_split_or_padded(save, short_blocks, made, data):
    zones, table, truth = made
    options, stripped = (
        {"add_up": True, "keep_leakage": True, "accept": "row-counts"},
        data.draw(st.booleans()),
    )
    pieces = ["state", "county", "block"][: data.draw(st.integers(2, 3))]
    if "block" in pieces:
        options["id_length"] = 5
    ends = {"origin": [f"o_{x}" for x in pieces], "destination": [f"d_{x}" for x in pieces]}
    if data.draw(st.booleans()):
        options["columns"] = {end: "+".join(names) for end, names in ends.items()}
        ids = [*ends["origin"], *ends["destination"]]
    else:
        table = table.assign(**{end: table[names].sum(axis=1) for end, names in ends.items()})
        ids = list(ends)
    table = table[[*ids, *table.columns.intersection(["mode", "flow"])]]
    if stripped:
        table = table.astype(dict.fromkeys(ids, int))

    form = data.draw(st.sampled_from(["frame", "Parquet", "text", "text", "text"]))
    if form == "text":
        separator, end = (
            data.draw(st.sampled_from(",;\t")),
            data.draw(st.sampled_from(["\n", "\r\n"])),
        )
        text = table.to_csv(index=False, sep=separator, lineterminator=end)
        if data.draw(st.booleans()):
            text = f"Survey of 2021{end}{text}{end}Source: made up, by us{end}"
        content = text.encode(data.draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])))
        table = save(gzip.compress(content) if data.draw(st.booleans()) else content)
    elif form == "Parquet":
        table = save(table.to_parquet())
    np.testing.assert_array_equal(imported(zones, table, **options).flows, truth)


@generated
@given(
    st.lists(st.integers(1, 10**6), min_size=3, max_size=8, unique=True),
    st.sampled_from(["$V", "$O", "$E", "TNTP", "R"]),
    st.integers(1, 10),
    st.sampled_from([" ", "\t", "    "]),
    st.integers(0, 999),
)
def test_text_matrices_come_back_as_they_were(save, ids, form, per_line, gap, seed):
    random, size = np.random.default_rng(seed), len(ids)
    flows = random.integers(1, 90_000, (size, size)) / 8 * (random.random((size, size)) < 0.7)
    flows += np.eye(size)

    def wrapped(items):
        lines = (items[at : at + per_line] for at in range(0, len(items), per_line))
        return "".join(gap + gap.join(map(str, line)) + "\n" for line in lines)

    def entries(row, spelling):
        return [spelling.format(zone, x) for zone, x in zip(ids, row, strict=True) if x]

    text = f"{form};D3\n* From To\n0.00 24.00\n* Factor\n1.00\n"
    if form == "$V":
        text += f"{size}\n{wrapped(ids)}"
    elif form == "TNTP":
        text = f"<NUMBER OF ZONES> {size}\n<END OF METADATA>\n"
    elif form == "R":
        text = " ".join(f'"X{zone}"' for zone in ids) + "\n"
    for zone, row in zip(ids, flows, strict=True):
        text += {
            "$V": f"* Object {zone}\n" + wrapped([f"{x:.3f}" for x in row]),
            "$O": "".join(entries(row, f"{zone}{gap}{{}}{gap}{{:.3f}}\n")),
            "$E": f"-{zone}" + wrapped(entries(row, "{} {:.3f}")),
            "TNTP": f"\nOrigin{gap}{zone}\n" + wrapped(entries(row, "{} : {:.3f};")),
            "R": f'"{zone}" ' + " ".join(f"{x:.15g}" for x in row) + "\n",
        }[form]
    zones = zone_table(list(map(str, ids)))
    np.testing.assert_array_equal(
        imported(zones, save(text), keep_leakage=True, directions="one-way").flows, flows
    )


@pytest.mark.parametrize("table", [PAIRS, FLOWS.reset_index(names="")], ids=["long", "wide"])
def test_a_table_of_many_blocks_is_read_whole(save, monkeypatch, table):
    monkeypatch.setattr(decoding, "BLOCK", 200)
    assert_is_town(imported(ZONES, save(table.to_csv(index=False) + "Total,,9\n")))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("01001,01003,5,5", "row 302 has more cells"),
        (",01003,5", r"empty \(row 302\)"),
        ("01001,01003,few", "'few'"),
    ],
)
def test_a_fault_far_down_is_located(save, short_blocks, row, message):
    good = "01001,01003,5\n" * 300
    with pytest.raises(InputError, match=message):
        imported(ZONES, save(f"o,d,flow\n{good}{row}\n{good}"), add_up=True)


def test_files_that_were_strung_together(save):
    half = PAIRS.assign(flow=PAIRS["flow"] / 2).to_csv(index=False)
    assert_is_town(imported(ZONES, save(half + half), add_up=True, decimal="point"))


def test_only_rows_that_are_added_up_may_pass_the_limit_on_size(save, short_blocks, monkeypatch):
    monkeypatch.setattr(packing, "MOST_BYTES", 5000)
    path = save("o,d\n" + "".join(f"{zone},01001\n" for zone in IDS) * 100)
    with pytest.raises(InputError, match=r"limit for one file.*--add-up"):
        imported(ZONES, path)
    assert list(imported(ZONES, path, add_up=True).flows[:, 0]) == [100] * 7


def test_a_matrix_of_blocks_is_added_up():
    blocks = [f"{zone}{block}" for zone in IDS for block in "12"]
    matrix = pd.DataFrame(np.kron(FLOWS, [[0.125, 0.375], [0.5, 0]]), blocks, blocks)
    assert_is_town(imported(ZONES, matrix, id_length=5, add_up=True))


def test_trips_without_an_end_may_be_dropped(said):
    table = pd.DataFrame({"start_station_id": [*IDS, None], "end_station_id": "01001"})
    assert imported(ZONES, table, add_up=True, drop_unknown=True).flows.sum() == 7
    assert "12.5% of the flow" in said()


def test_a_column_that_may_hold_the_trips_is_not_passed_over(said):
    pairs = PAIRS.rename(columns={"flow": "Pers"})
    with pytest.raises(InputError, match="--column flow=Pers"):
        imported(ZONES, pairs, add_up=True)
    assert imported(ZONES, pairs, add_up=True, accept="row-counts").flows.sum() == len(PAIRS)
    imported(ZONES, PAIRS.rename(columns={"flow": "total"}), add_up=True)
    assert "--ignore total would count the rows" in said()


def split(column, *labels, seed=0):
    """The town's flows, in rows of each label."""
    shares = np.random.default_rng(seed).dirichlet([3] * len(labels), len(PAIRS)).T
    parts = zip(labels, shares, strict=True)
    return pd.concat(
        PAIRS.assign(flow=PAIRS["flow"] * own, **{column: label}) for label, own in parts
    )


def assert_flows(table, **options):
    seen = imported(ZONES, table.reset_index(drop=True), add_up=True, **options)
    np.testing.assert_allclose(seen.flows, FLOWS)


@pytest.mark.parametrize("total", ["All modes", "Total", "T", "_T", "Insgesamt", "0"])
def test_rows_of_totals_count_once(short_blocks, total):
    assert_flows(pd.concat([split("mode", "Car", "Bus"), PAIRS.assign(mode=total)]))


def test_totals_along_two_columns_count_once():
    by_sex = pd.concat([split("sex", "F", "M"), PAIRS.assign(sex="T")])
    ages = {"young": 0.3, "old": 0.7, "TOTAL": 1}
    assert_flows(
        pd.concat(by_sex.assign(age=age, flow=by_sex["flow"] * k) for age, k in ages.items())
    )


def test_a_total_under_any_name_is_a_doubt_that_a_filter_settles():
    table = pd.concat([split("mode", "Car", "Bus"), PAIRS.assign(mode="Motorised")])
    with pytest.raises(InputError, match=r"count twice.*--only mode=Motorised"):
        assert_flows(table)
    assert_flows(table, only={"mode": "motorised"})
    with pytest.raises(InputError, match="count twice"):
        assert_flows(pd.concat([table, PAIRS.assign(mode="Walk", flow=7)]))


@pytest.mark.parametrize(
    "labels", [("Car", "Bus", "All other modes"), ("T", "W", "F"), ("0", "1", "2")]
)
def test_parts_that_only_sound_like_totals_are_added_up(labels):
    assert_flows(split("kind", *labels))


def test_zones_with_split_ids_are_joined_for_predicting_too():
    zones = ZONES.drop(columns="id").assign(STATEFP=1, COUNTYFP=range(1, 14, 2))
    assert_is_town(imported(zones, PAIRS, columns={"id": "statefp+countyfp"}))
    assert list(predict("town", "uniform", zones).table()["origin"].unique()) == IDS
    named = ZONES.assign(id=ZONES["id"] + " County")
    assert list(predict("town", "uniform", named, id_length=5).table()["origin"].unique()) == IDS


def test_a_column_with_a_plus_in_its_name_is_no_join():
    pairs = PAIRS.rename(columns={"flow": "car+bus"}).assign(car=1, bus=2)
    assert_is_town(imported(ZONES, pairs, columns={"flow": "car+bus"}))


def test_small_counts_beside_the_flow_are_not_taken_for_kinds_of_row(save):
    """In LODES most rows have 0 workers of any one age, and 0 is also a usual code for "all"."""
    random = np.random.default_rng(0)
    origin, destination = random.choice(IDS, (2, 30_000))
    jobs = random.geometric(0.85, 30_000)
    rows = pd.DataFrame({"h_geocode": origin, "w_geocode": destination, "S000": jobs})
    rows["SA01"] = random.binomial(jobs, 0.25)
    assert imported(ZONES, save(rows.to_csv(index=False)), add_up=True).flows.sum() == jobs.sum()
