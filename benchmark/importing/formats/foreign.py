"""Well-known formats that are not read: what each is called, and how to get a table out of it."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from benchmark.errors import InputError

_CSV = "Export the table as CSV."
_SHEET = "Save it as xlsx or CSV."
_LAYER = "Save the layer as GeoPackage or GeoJSON."
_MATRIX = "Export the matrix as OpenMatrix or CSV."
_UNPACK = "Unpack it first."
_FROM_R = "In R, save the table with write.csv, or shapes with sf::st_write."
_LABELLED = "Save it as CSV, with the zone ids as its header and first column."

# The first match counts, so the particular go before the general.
_BY_START = [
    (rb"RD[ABX][23]\n|[ABX]\n\0\0\0[\x02\x03]|A\n[23]\n\d+\n", "an R data file", _FROM_R),
    (rb"<stata_dta>|[\x69\x6e-\x73][\x01\x02]\x01\0", "a Stata file", _CSV),
    (rb"\$FL[23]@", "an SPSS file", _CSV),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _CSV),
    (rb"ARROW1\0|FEA1", "a Feather (Arrow) file", "Save it as Parquet or CSV."),
    (rb"\x93NUMPY", "a NumPy array", _LABELLED),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _LABELLED),
    (rb"\x80[\x02-\x05][\x95c}\](]", "a Python pickle", "Save it as Parquet or CSV."),
    (rb"\xd0\xcf\x11\xe0", "an old (xls) or encrypted workbook", _SHEET),
    (rb"\0\x01\0\0Standard (Jet|ACE) DB", "an Access database", _CSV),
    (rb".{8}DUCK", "a DuckDB database", "Export the table as Parquet or CSV."),
    (
        rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f].{8}\0\0",
        "a dBase table",
        "Give its .shp, or CSV.",
    ),
    (rb"fgb\x03fgb", "a FlatGeobuf layer", _LAYER),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _CSV),
    (rb"II\*\0|MM\0\*", "a TIFF raster", "Give a table or layer with a row for each zone."),
    (rb"%PDF-", "a PDF document", "Copy its table into a spreadsheet."),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb".{0,4}\$B[IKL][^A-Za-z]", "a binary Visum matrix", "Save it as $V, $O or OpenMatrix."),
    (rb"\xf1\xd4\x27\xc4", "an Emme matrix", _MATRIX),
    (rb".{0,8}MAT PGM=", "a Cube matrix", _MATRIX),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file itself with git lfs pull."),
]
_BY_TEXT = [
    (r"%%MatrixMarket", "a Matrix Market file", _LABELLED),
    (r"(c\b[^\n]*\n\s*)*t +matrices\b", "an Emme batch file", _MATRIX),
    (r"\$VISION.*\n\$NETWORK:", "a Visum network file", "Export the list of zones instead."),
    (r"\*vertices\s+\d", "a Pajek network", _CSV),
    (r"(CHARSET|AXIS-VERSION)=\"", "a PC-Axis table", _CSV),
    (r"version \d+\s+charset ", "a MapInfo (MIF) layer", _LAYER),
    (r"!table\s+!version", "a MapInfo (TAB) layer", _LAYER),
    (r"(structure|list)\(list\(", "R code, as dput writes it", _FROM_R),
    (r"<.*<kml\b", "a KML layer", _LAYER),
    (r"<.*opengis\.net/gml", "a GML layer", _LAYER),
    (r"<.*<osm\b", "OpenStreetMap XML", _LAYER),
    (r"<.*<graphml\b", "a GraphML network", _CSV),
    (r"<.*<(tazRelation|taz|odPair)\b", "a SUMO file (XML)", _CSV),
    (r"<.*matsim", "a MATSim file (XML)", _CSV),
    (r"<.*office:spreadsheet", "a spreadsheet in XML", _SHEET),
    (r"(<\?xml.*)?<(!doctype html|html|table)\b", "a web page (HTML)", _CSV),
    (r"<\?xml|<\w+[^<>]*>\s*<\w+.*</", "XML", _CSV),
    (r"\{.*\"type\"\s*:\s*\"Topology\"", "TopoJSON", _LAYER),
    (r"\{.*\"esri(Geometry|FieldType)", "Esri JSON", _LAYER),
    (r"\{[^\n]*\}\s*\n\s*\{", "JSON Lines", _CSV),
    (r"\[\s*[\[{]", "JSON, but not GeoJSON", _CSV),
]
_BY_MEMBER = [
    (r"xl/workbook\.bin", "a binary workbook (xlsb)", _SHEET),
    (r"Index/Document\.iwa", "an Apple Numbers file", _SHEET),
    (r"word/document\.xml", "a Word document", "Copy its table into a spreadsheet."),
    (r".*\.npy", "a NumPy archive", _LABELLED),
    (r"doc\.kml", "a KMZ layer", _LAYER),
    (r".*\.gdbtable", "an Esri file geodatabase", _LAYER),
    (r"(.*/)?stop_times\.txt", "a GTFS timetable", "Give its stops.txt, or a table of trips."),
]
# Only for content that is not text, since some of these endings have several uses.
_BY_SUFFIX = {
    ".mtx": ("a binary TransCAD or Visum matrix", _MATRIX),
    ".mat": ("a Cube or MATLAB matrix", _MATRIX),
    ".emx": ("an Emme matrix", _MATRIX),
    ".ufm": ("a SATURN matrix", _MATRIX),
    ".aem": ("an AequilibraE matrix", _MATRIX),
    ".zmx": ("a ZMX matrix", _MATRIX),
    ".ver": ("a Visum version file", _MATRIX),
    ".bin": ("a binary table, as TransCAD writes them", _CSV),
    ".fst": ("an R data file", _FROM_R),
    ".qs": ("an R data file", _FROM_R),
    ".pkl": ("a Python pickle", "Save it as Parquet or CSV."),
    ".pbf": ("OpenStreetMap data", _LAYER),
    ".dwg": ("an AutoCAD drawing", _LAYER),
}


def refusal(source: str, name: str, fix: str) -> InputError:
    return InputError(f"{source} is {name}, which is not read. {fix}")


def refuse_bytes(source: str, start: bytes) -> None:
    for pattern, name, fix in _BY_START:
        if re.match(pattern, start, re.DOTALL):
            raise refusal(source, name, fix)


def refuse_text(source: str, text: str) -> None:
    start = text[:20_000].lstrip()
    for pattern, name, fix in _BY_TEXT:
        if re.match(pattern, start, re.DOTALL | re.IGNORECASE):
            raise refusal(source, name, fix)


def refuse_archive(source: str, members: Sequence[str]) -> None:
    for pattern, name, fix in _BY_MEMBER:
        if any(re.fullmatch(pattern, member) for member in members):
            raise refusal(source, name, fix)


def not_text(source: str) -> InputError:
    if known := _BY_SUFFIX.get(PurePath(source).suffix.lower()):
        return InputError(f"{source} seems to be {known[0]}, which is not read. {known[1]}")
    return InputError(
        f"{source} has NUL bytes: it is damaged, or in no known format. Save it as CSV, "
        "Parquet, xlsx, ods, GeoJSON, GeoPackage, a shapefile or OpenMatrix."
    )
