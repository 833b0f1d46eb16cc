"""The options with which commands read the user's files."""

import argparse
from typing import Any

from benchmark.cli.options import keywords, whole_number


def assignment(text: str) -> tuple[str, str]:
    role, _, name = text.partition("=")
    if not name.strip():
        raise argparse.ArgumentTypeError("expected two names, such as population=residents")
    return role.strip().lower(), name.strip()


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--zones", action="append", metavar="FILE", help="a table or layer; repeat to join by id")
    add("--distances", metavar="FILE", help="instead of distances from the coordinates")
    add_text_options(
        parser,
        "id, lon, lat, x, y, geometry, population, opportunity, region, origin, destination, "
        "flow, distance, outflow, inflow, feature",
    )
    add("--ignore", action="append", default=[], metavar="COLUMN", help="do not use this column")
    add("--drop-unknown", action="store_true", help="drop ids that are not among the zones")
    add("--id-length", type=whole_number(1), metavar="N", help="keep an id's first N characters")
    add("--crs", help="of the zones, whatever their file says: EPSG:CODE, degrees, m, km, ft, mi")
    add(
        "--distance-unit",
        choices=["km", "m", "mi", "ft", "min", "s", "h"],
        help="of --distances (km)",
    )
    add("--sheet", action="append", default=[], metavar="NAME", help="of a workbook, or a layer")
    add(
        "--accept",
        action="append",
        default=[],
        metavar="DOUBT",
        help="declare true what a refusal doubted",
    )


def add_text_options(parser: argparse.ArgumentParser, roles: str) -> None:
    add = parser.add_argument
    add(
        "--column",
        action="append",
        default=[],
        type=assignment,
        metavar="ROLE=NAME",
        help=f"NAME may be A+B, for an id that is split over two columns. Roles: {roles}",
    )
    add("--encoding", help="of text that is not Unicode (cp1252)")
    add("--decimal", choices=["point", "comma"], help="the decimal mark, where it is in doubt")


def columns(args: argparse.Namespace) -> dict[str, list[str]]:
    named: dict[str, list[str]] = {}
    for role, name in args.column:
        named.setdefault(role, []).append(name)
    return named


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    plain = "ignore drop_unknown crs distance_unit encoding decimal id_length sheet accept"
    return {"columns": columns(args)} | keywords(args, plain)
