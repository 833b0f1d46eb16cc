"""Too many zones are refused from the start of a file: the rest is broken, and never reached."""

import h5py
import pandas as pd
import pytest

from benchmark import InputError, import_data
from benchmark.importing import columns
from benchmark.importing.formats import text as decoding
from tests.towns import PAIRS, ZONES

REFUSAL = "10,001 zones, and the limit for one region is 10,000"
IDS = list(map(str, range(10_001)))


@pytest.mark.parametrize("zones", [None, ZONES], ids=["alone", "with zones"])
def test_a_text_matrix(save, monkeypatch, zones):
    monkeypatch.setattr(decoding, "BLOCK", 100_000)
    rows = "".join(f"{zone}{',1' * 10_001}\n" for zone in IDS[:20])
    with pytest.raises(InputError, match=REFUSAL):
        import_data("town", zones, PAIRS, save(f"zone,{','.join(IDS)}\n{rows}\0"))


def test_open_matrix_and_visum(tmp_path, save):
    with h5py.File(tmp_path / "skims.omx", "w") as file:
        file.create_dataset("data/km", (10_001, 10_001), "f4", chunks=(100, 100))
    for path in tmp_path / "skims.omx", save("$VN\n10001\n1 2 3\n"):
        with pytest.raises(InputError, match=REFUSAL):
            import_data("town", None, PAIRS, path)


def test_a_long_table(save, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 50_000)
    rows = "".join(f"{origin},{zone},1\n" for origin in "0123" for zone in IDS)
    with pytest.raises(InputError, match=f"at least {REFUSAL}"):
        import_data("town", None, PAIRS, save(f"o,d,km\n{rows}\0"))


def test_regions_may_have_more_zones_between_them(monkeypatch):
    monkeypatch.setattr(columns, "MOST_ZONES", 4)
    zones = ZONES.assign(region=list("aaaabbb"))
    matrix = pd.DataFrame(1, zones["id"], zones["id"]).rename_axis(index=None, columns=None)
    assert "2 regions, 7 zones" in import_data("town", zones, matrix, columns={"region": "region"})
    with pytest.raises(InputError, match="has 7 zones"):
        import_data("town", zones[:4], matrix, drop_unknown=True)
