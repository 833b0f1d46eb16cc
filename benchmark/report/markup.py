"""Tables as GitHub-flavoured Markdown, and as HTML for notebooks."""

import re
from collections.abc import Sequence
from html import escape as as_text

from benchmark.report.table import Content, Table, annotation


def escape(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))


def _cell(cell: Content) -> str:
    if isinstance(cell, tuple):
        return "/".join(map(_cell, cell))
    if isinstance(cell, str):
        return escape(cell)
    if cell.blank:
        return cell.blank
    parts = [f"**{cell.mean}**" if cell.best else cell.mean]
    parts += [f"±{escape(cell.margin)}"] if cell.margin else []
    return " ".join(parts + ([f"({cell.seed_text})"] if cell.seed_text else []))


def grid(table: Table) -> str:
    """The rows and columns alone."""
    header = [table.corner, *(f"{h.group} {h.name} {annotation(h)}" for h in table.headings)]
    lines = [list(map(escape, header)), [":--"] * len(header)]
    lines += [[escape(f"{r.name} {annotation(r)}"), *map(_cell, r.cells)] for r in table.rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def markdown(tables: Sequence[Table], level: int = 2) -> str:
    """Each table under its title. Notes that all of them share come once, at the end."""
    shared = [note for note in tables[0].notes if all(note in table.notes for table in tables)]
    blocks = []
    for table in tables:
        blocks += [f"{'#' * level} {escape(table.title)}", *map(grid, table.blocks())]
        blocks += [escape(note) for note in table.notes if note not in shared]
    return "\n\n".join([*blocks, *map(escape, shared)]) + "\n"


def _html_cell(cell: Content) -> str:
    if isinstance(cell, tuple):
        return "/".join(map(_html_cell, cell))
    best = not isinstance(cell, str) and cell.best
    return f"<b>{as_text(str(cell))}</b>" if best else as_text(str(cell))


def _html_grid(table: Table) -> str:
    names = (
        f"{as_text(h.group)}<br>{as_text(f'{h.name} {annotation(h)}')}" for h in table.headings
    )
    lines = ["".join(f"<th>{name}</th>" for name in (as_text(table.corner), *names))]
    for row in table.rows:
        cells = "".join(f"<td>{_html_cell(cell)}</td>" for cell in row.cells)
        lines.append(f"<th>{as_text(f'{row.name} {annotation(row)}')}</th>{cells}")
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def html(table: Table) -> str:
    """The classes keep a notebook from reading a user's text as mathematics."""
    grids, notes = "".join(map(_html_grid, table.blocks())), as_text(" ".join(table.notes))
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{as_text(table.title)}</b></p>'
        f"{grids}<p><small>{notes}</small></p></div>"
    )
