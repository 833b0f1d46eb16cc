"""Generated tables, saved in generated ways, come back as they were."""

import gzip

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from benchmark import InputError
from benchmark.importing.checks import CODES
from benchmark.importing.reading import DOUBTS
from tests.towns import assert_is_town, haversine, imported, zone_table

_WORDS = st.text("abcXYZ0189éßЖ東-_.,;'\"/ ", min_size=1, max_size=8).map(
    lambda word: " ".join(word.split())
)
_CODES = st.integers(0, 10**12).map(lambda number: f"{number:05}")
_AMOUNTS = st.one_of(st.integers(1, 10**7).map(float), st.floats(1e-6, 1e9)).filter(
    lambda amount: amount not in CODES
)


@st.composite
def towns(draw):
    ids = draw(
        st.lists(st.one_of(_CODES, _WORDS.filter(bool)), min_size=3, max_size=7, unique=True)
    )

    def values(strategy, count=None, **options):
        size = count or len(ids)
        return draw(st.lists(strategy, min_size=size, max_size=size, **options))

    zones = pd.DataFrame(
        {
            "id": ids,
            "lon": np.array(values(st.integers(-17_000, 17_000), unique=True)) / 100,
            "lat": values(st.floats(-80, 80)),
            "population": values(_AMOUNTS),
            "rent": values(st.floats(-1e6, 1e6).filter(lambda rent: rent not in CODES)),
        }
    )
    flows = np.reshape(values(st.one_of(st.just(0.0), _AMOUNTS), len(ids) ** 2), (len(ids), -1))
    np.fill_diagonal(flows, values(_AMOUNTS))
    return zones, pd.DataFrame(flows, ids, ids)


def saved(draw, table, path):
    """The table's file, and the decimal mark if it is text."""
    table = table[draw(st.permutations(list(table))) if "" not in table else list(table)]
    kind = draw(st.sampled_from(["text", "text", "text", "parquet"]))
    if kind == "parquet":
        table.to_parquet(path)
        return path
    separator = draw(st.sampled_from(",;\t|"))
    content = table.to_csv(
        index=False,
        sep=separator,
        decimal=draw(st.shared(st.sampled_from(".,"), key="mark")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\n\n"])),
    )
    title = draw(st.sampled_from(["", "Table 1\n", "\nCensus of 2021\n\n"]))
    data = (title + content).encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    path.write_bytes(gzip.compress(data) if draw(st.booleans()) else data)
    return path


@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(towns(), st.data())
def test_tables_come_back_as_they_were(tmp_path, town, data):
    zones, flows = town
    mixed = flows.loc[data.draw(st.permutations(list(flows)))]
    if data.draw(st.booleans()):
        pairs = mixed.rename_axis("").reset_index()
    else:
        pairs = mixed.stack().rename_axis(["origin", "destination"]).rename("flow").reset_index()
        pairs = pairs[pairs["flow"] > 0]
    files = saved(data.draw, zones, tmp_path / "zones"), saved(data.draw, pairs, tmp_path / "flows")
    mark = data.draw(st.shared(st.sampled_from(".,"), key="mark"))
    options = {"keep_leakage": True, "decimal": "point" if mark == "." else "comma"}
    # These numbers are drawn without regard to sense, so some look like faults.
    options |= {"accept": [d for d in DOUBTS if d != "hidden-rows"], "directions": "one-way"}
    options |= {"columns": {"feature": "rent"}}
    assert_is_town(imported(*files, **options), zones, flows)


UNITS = {"km": 1, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 999), st.integers(4, 9), st.sampled_from(list(UNITS)), st.data())
def test_no_unit_order_separator_or_layout_changes_what_is_stored(tmp_path, seed, size, unit, data):
    """With no option at all, a sensible town comes back as it was, or is refused."""
    zones, random = zone_table([f"z{at}" for at in range(size)], seed), np.random.default_rng(seed)
    ids, people = list(zones["id"]), zones["population"].to_numpy()
    roads = pd.DataFrame(1.25 * haversine(zones["lon"], zones["lat"]), ids, ids)
    flows = (
        1 + (people[:, None] * np.exp(-roads / 9) * random.uniform(0.05, 0.2, roads.shape)).round()
    )

    def laid_out(matrix, name, file):
        mixed = matrix.loc[data.draw(st.permutations(ids)), data.draw(st.permutations(ids))]
        if data.draw(st.booleans()):
            table = mixed.rename_axis(name).reset_index()
        else:
            table = mixed.stack().rename_axis(["origin", "destination"]).rename(name).reset_index()
        return saved(data.draw, table, tmp_path / file)

    states_unit, thousands = data.draw(st.booleans()), data.draw(st.booleans())
    files = [
        saved(data.draw, zones, tmp_path / "zones"),
        laid_out(flows / 1000, "trips (thousands)", "flows")
        if thousands
        else laid_out(flows, "trips", "flows"),
        laid_out(roads / UNITS[unit], f"distance_{unit}" if states_unit else "distance", "skim"),
    ]
    try:
        seen = imported(*files)
    except InputError as refusal:
        in_doubt = not states_unit and unit in ("mi", "ft") and "--distance-unit" in str(refusal)
        assert in_doubt or "--decimal" in str(refusal)
        return
    np.testing.assert_allclose(seen.flows, flows)
    np.testing.assert_allclose(seen.env.distance, roads)
    np.testing.assert_array_equal(seen.env.population, people)
