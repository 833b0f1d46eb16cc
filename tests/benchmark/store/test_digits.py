"""Columns of scores in base 64."""

import json

from hypothesis import given, settings
from hypothesis import strategies as st

from benchmark.store.digits import packed, unpacked

SCORES = st.floats(1e-6, 1e6).map(lambda value: float(f"{value:.9g}"))


def test_a_column_worked_by_hand():
    # 0.123 is (1·64 + 59) / 10³, and 45.6 is (7·64 + 8) / 10.
    column = packed([0.123, 45.6, None] * 6, digits=3)
    assert column == {
        "scales": "DBC" * 6,
        "places": ["BHA" * 6, "7IA" * 6],
        "others": [[at, None] for at in range(2, 18, 3)],
    }
    assert unpacked(column) == [0.123, 45.6, None] * 6


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(SCORES, min_size=17, max_size=30), st.lists(st.none() | st.floats(), max_size=9))
def test_no_value_changes(usual, odd):
    column = packed(values := [*odd, *usual])
    assert len(column["others"]) <= len(odd)
    assert json.dumps(unpacked(json.loads(json.dumps(column)))) == json.dumps(values)


def test_names_counts_and_short_columns_stay_lists():
    for values in (["a"] * 20, [3] * 20, [0.5] * 4, [None] * 20, [0.5] * 19 + [1]):
        assert packed(values) is values
