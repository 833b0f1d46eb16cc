"""`list`: what can be run. It reads models' source and imports none of them."""

import textwrap
from typing import Annotated

from benchmark.api.arguments import several
from benchmark.files import data_home
from benchmark.options import Option, Plugins
from benchmark.registry import FAMILIES, Catalogue, Listing
from benchmark.registry.settings import SET_BY_HARNESS
from benchmark.suites import GROUPS, find_suite, prepared, suite_names
from benchmark.text import aligned


def list_models(
    name: Annotated[str | None, Option("MODEL", positional=True)] = None, *, plugins: Plugins = ()
) -> str:
    """Show models, suites and data sets, or one model's settings.

    Args:
        name: Show this model's settings and citation
    """
    catalogue = Catalogue(several(plugins))
    return _model(catalogue.find(name)) if name else _everything(catalogue)


def _section(title: str, rows: list[list[str]]) -> str:
    return f"{title}\n{textwrap.indent(aligned(rows), '  ')}"


def _everything(catalogue: Catalogue) -> str:
    families: dict[str, list[list[str]]] = {}
    for name, listing in catalogue.items():
        summary = textwrap.shorten(listing.declared.summary, 90, placeholder="…")
        families.setdefault(FAMILIES.get(listing.family, listing.family), []).append(
            [name, summary]
        )
    suites = [[name, find_suite(name).description] for name in suite_names()]
    suites += [[name, " and ".join(members)] for name, members in GROUPS.items()]
    data = [[name, prepared.describe(name)] for name in prepared.names()]
    return "\n\n".join(
        [
            *(_section(family, rows) for family, rows in families.items()),
            _section("Suites", suites),
            _section(f"Data sets in {data_home()}", data or [["none yet"]]),
        ]
    )


def _model(listing: Listing) -> str:
    values = listing.declared.values
    facts = [["family", FAMILIES.get(listing.family, listing.family)], ["code", listing.origin]]
    declared = {"citation": str(values.get("citation", "")), "members": ", ".join(listing.members)}
    facts += [[key, text] for key, text in declared.items() if text]
    sections = [_section(f"{listing.name}: {listing.declared.summary}", facts)]
    settings = [
        [name, str(values.get(name, "")), description]
        for name, description in listing.declared.settings.items()
        if name not in SET_BY_HARNESS
    ]
    if settings:
        sections.append(_section(f"Settings (--set {listing.name}.NAME=VALUE)", settings))
    titles = {"presets": "Presets", "search_space": "Search space", "exemptions": "Exempt from"}
    for key, title in titles.items():
        if isinstance(table := values.get(key), dict) and table:
            sections.append(_section(title, [[name, str(value)] for name, value in table.items()]))
    return "\n\n".join(sections)
