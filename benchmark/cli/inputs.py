"""The options with which commands read the user's files."""

import argparse
from typing import Any


def _assignment(text: str) -> tuple[str, str]:
    role, _, name = text.partition("=")
    if not name.strip():
        raise argparse.ArgumentTypeError("expected ROLE=NAME, such as population=residents")
    return role.strip().lower(), name.strip()


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--zones", action="append", metavar="FILE", help="a table or layer; repeat to join by id")
    add("--distances", metavar="FILE", help="instead of distances from the coordinates")
    add_text_options(
        parser,
        "id, lon, lat, x, y, geometry, population, opportunity, region, origin, destination, "
        "flow, distance, outflow, inflow",
    )
    add("--ignore", action="append", default=[], metavar="COLUMN", help="do not use this column")
    add("--drop-unknown", action="store_true", help="drop ids that are not among the zones")
    add("--crs", help="of x and y, or of shapes that state none: EPSG:CODE, degrees, m, km, ft, mi")
    add("--distance-unit", choices=["km", "m", "mi", "ft"], help="of --distances (km)")


def add_text_options(parser: argparse.ArgumentParser, roles: str) -> None:
    add = parser.add_argument
    add(
        "--column",
        action="append",
        default=[],
        type=_assignment,
        metavar="ROLE=NAME",
        help=f"roles: {roles}",
    )
    add("--encoding", help="of text that is not Unicode (cp1252)")
    add("--decimal", choices=["point", "comma"], help="the decimal mark, where it is in doubt")


def columns(args: argparse.Namespace) -> dict[str, list[str]]:
    named: dict[str, list[str]] = {}
    for role, name in args.column:
        named.setdefault(role, []).append(name)
    return named


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    plain = ("ignore", "drop_unknown", "crs", "distance_unit", "encoding", "decimal")
    return {"columns": columns(args)} | {option: getattr(args, option) for option in plain}
