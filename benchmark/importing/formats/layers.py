"""GeoJSON, GeoPackage and shapefiles, as data frames with a geometry column."""

import json
import re
import tempfile
from pathlib import Path
from types import ModuleType

import pandas as pd

from benchmark.errors import InputError, need_extra
from benchmark.importing.formats.layout import Request
from benchmark.importing.formats.packing import Content
from benchmark.importing.formats.text import encoding_of
from benchmark.text import a_few, plain, quoted


def geopandas(source: str) -> ModuleType:
    return need_extra("geopandas", "formats", f"Reading the shapes of {source}")


def geojson(source: str, text: str) -> pd.DataFrame:
    # Parsed here because GDAL turns ids that look like dates into dates, and hides numeric ids.
    content = json.loads(text)
    if not isinstance(features := content.get("features"), list):
        raise InputError(f"{source} is JSON, but not GeoJSON. Give a FeatureCollection.")
    library = geopandas(source)
    from shapely.geometry import shape

    frame = pd.DataFrame([feature.get("properties") or {} for feature in features], dtype=object)
    if any("id" in feature for feature in features):
        ids = pd.Series([feature.get("id") for feature in features], dtype=object)
        counting = any(all(str(x) == str(at) for at, x in enumerate(ids, one)) for one in (0, 1))
        frame["feature number" if counting else "feature id"] = ids
    shapes = [shape(f["geometry"]) if f.get("geometry") else None for f in features]
    crs = (content.get("crs") or {}).get("properties", {}).get("name")
    return library.GeoDataFrame(frame, geometry=shapes, crs=crs)


def _copied(content: Content, suffix: str, folder: str) -> Path:
    """GDAL may write beside a file that it reads, so it gets a copy, with its companions."""
    for ending, part in {suffix: content, **content.companions}.items():
        (Path(folder) / f"layer{ending}").write_bytes(part.whole())
    return Path(folder) / f"layer{suffix}"


def geopackage(source: str, content: Content, request: Request) -> pd.DataFrame:
    """The layer that is asked for, or else the only one; one with shapes goes before tables."""
    library = geopandas(source)
    with tempfile.TemporaryDirectory() as folder:
        found = library.list_layers(path := _copied(content, ".gpkg", folder))
        asked = [layer for layer in found["name"] if plain(layer) in map(plain, request.sheets)]
        named = [layer for layer in found["name"] if layer.lower() == f"{request.name}s"]
        asked = [layer for layer in asked if not request.is_other_table(layer)]
        names = asked or named or list(found.dropna()["name"]) or list(found["name"])
        if len(names) != 1:
            raise InputError(
                f"{source} has several layers: {a_few(map(quoted, names))}. "
                "Choose with --sheet NAME."
            )
        (layer,) = names
        # The table's primary key may be the id.
        key = need_extra("pyogrio", "formats", source).read_info(path, layer=layer)["fid_column"]
        return library.read_file(path, layer=layer, fid_as_index=True).rename_axis(key or "fid")


def shapefile(source: str, content: Content, request: Request) -> tuple[pd.DataFrame, bool]:
    """The layer, and whether its encoding is a guess."""
    library = geopandas(source)
    if lacking := [suffix for suffix in (".shx", ".dbf") if suffix not in content.companions]:
        raise InputError(f"{source} lacks its {' and '.join(lacking)}. Keep the files together.")
    encoding, table = None, content.companions[".dbf"].whole()
    if ".cpg" not in content.companions:
        records = table[int.from_bytes(table[8:10], "little") :]
        encoding = encoding_of(re.sub(rb"[\0 ]+", b" ", records), request.encoding)
    guessed = encoding == "cp1252" and not request.encoding
    if guessed and table[29] not in (0, 0x57):  # The header names a code page.
        encoding, guessed = None, False
    with tempfile.TemporaryDirectory() as folder:
        spelled = "UTF-8" if encoding == "utf_8" else encoding
        return library.read_file(_copied(content, ".shp", folder), encoding=spelled), guessed
