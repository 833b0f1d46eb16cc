"""Tables as LaTeX. They need only the packages booktabs and graphicx."""

import functools
import re
from collections.abc import Iterable, Sequence
from itertools import groupby

from pylatexenc.latexencode import (
    RULE_DICT,
    UnicodeToLatexConversionRule,
    UnicodeToLatexEncoder,
    get_builtin_uni2latex_dict,
)

from benchmark.report.table import Content, Heading, Row, Table, seeds_apart

_ONE_COLUMN = 76
"""The most characters that one of two columns holds without shrinking them much."""
_SYMBOLS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "\x7f": "(U+007F)",
    "–": "--",
    "−": r"\ensuremath{-}",
    "±": r"\ensuremath{\pm}",
    "≥": r"\ensuremath{\geq}",
    "×": r"\ensuremath{\times}",
    "↑": r"\ensuremath{\uparrow}",
    "↓": r"\ensuremath{\downarrow}",
    "†": r"\ensuremath{\dagger}",
    "‡": r"\ensuremath{\ddagger}",
    "§": r"\ensuremath{\mathsection}",
    "¶": r"\ensuremath{\mathparagraph}",
}
_IN_BASE_LATEX = re.compile("[¡-ňŊ-ſȘ-țΑ-Ωα-ω\u2010\u2012-\u2033‹›€№™←-↓≤≈≠∞]")
"""Other scripts and signs need packages that a paper may lack."""
_ONLY_T1 = "«»‹›‚„ÐÞðþĄąĐđĘęĮįŊŋŲų"
"""LaTeX's default font lacks these."""
_T1 = r"\fontencoding{T1}\selectfont"


@functools.cache
def _encoder() -> UnicodeToLatexEncoder:
    commas = {ord(c): rf"\textcommabelow{{{bare}}}" for c, bare in zip("ȘșȚț", "SsTt", strict=True)}
    commands = {
        code: "{" + (_T1 if chr(code) in _ONLY_T1 else "") + command + "}"
        for code, command in (dict(get_builtin_uni2latex_dict()) | commas).items()
        if _IN_BASE_LATEX.match(chr(code))
    }
    rule = UnicodeToLatexConversionRule(RULE_DICT, commands | str.maketrans(_SYMBOLS))
    return UnicodeToLatexEncoder(
        conversion_rules=[rule],
        replacement_latex_protection="none",
        # pdflatex stops at a character that its fonts lack.
        unknown_char_policy=lambda character: f"(U+{ord(character):04X})",
        unknown_char_warning=False,
    )


@functools.lru_cache(maxsize=4096)
def escape(text: str) -> str:
    """Text that LaTeX prints as it is."""
    parts = re.split("(?<=-)(?=-)", " ".join(text.split()))  # Two hyphens would become a dash.
    return "{}".join(map(_encoder().unicode_to_latex, parts))


def _cell(cell: Content) -> str:
    if isinstance(cell, tuple):
        return "/".join(map(_cell, cell))
    if isinstance(cell, str):
        return escape(cell)
    if cell.blank:
        return escape(cell.blank)
    mean = rf"\textbf{{{escape(cell.mean)}}}" if cell.best else escape(cell.mean)
    return mean + (rf"\,{{\scriptsize{escape('±' + cell.margin)}}}" if cell.margin else "")


def _name(named: Row | Heading) -> str:
    above = ",".join(filter(None, [named.marks, *named.tags]))
    cites = rf"~\cite{{{','.join(named.cites)}}}" if named.cites else ""
    return escape(named.name) + (rf"\textsuperscript{{{escape(above)}}}" if above else "") + cites


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _header(table: Table) -> list[str]:
    names = _line([escape(table.corner), *map(_name, table.headings)])
    spans, rules, column = [""], "", 2
    for group, members in groupby(heading.group for heading in table.headings):
        width = len(list(members))
        spans.append(rf"\multicolumn{{{width}}}{{c}}{{{escape(group)}}}")
        rules += rf"\cmidrule(lr){{{column}-{column + width - 1}}}" if group else ""
        column += width
    return [_line(spans), rules, names] if rules else [names]


def _tabular(table: Table) -> list[str]:
    body = []
    for _, rows in groupby(table.rows, key=lambda row: row.section):
        body += [r"\midrule", *(_line([_name(row), *map(_cell, row.cells)]) for row in rows)]
    # Flush left, the means of a column line up whether or not an interval follows them.
    columns = ("c" if table.block else "l") * len(table.headings)
    return [
        rf"\begin{{tabular}}{{@{{}}l{columns}@{{}}}}",
        r"\toprule",
        *_header(table),
        *body,
        r"\bottomrule",
        r"\end{tabular}%",
    ]


def _characters(table: Table) -> int:
    """Roughly how wide the table is."""
    lines = [[table.corner, *(heading.name for heading in table.headings)]]
    lines += [[row.name + ("   " if row.cites else ""), *map(str, row.cells)] for row in table.rows]
    return sum(max(map(len, column)) + 1 for column in zip(*lines, strict=True))


def _table(table: Table) -> str:
    table = seeds_apart(table)
    first, *others = map(_tabular, table.blocks())
    body = [*first, *(line for block in others for line in (r"\\\noalign{\medskip}", *block))]
    if others:
        body = [r"\begin{tabular}{@{}c@{}}", *body, r"\end{tabular}%"]
    kind = "table" if not others and _characters(table) <= _ONE_COLUMN else "table*"
    lines = [
        rf"\begin{{{kind}}}[tp]",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.15}",
        rf"\caption{{{escape(table.title)}}}"
        + (rf"\label{{{table.label}}}" if table.label else "")
        + r"\smallskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        *body,
        r"}\par\smallskip\parbox{\linewidth}{\scriptsize",
        *map(escape, table.notes),
        "}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(filter(None, lines)) + "\n"


def latex(tables: Sequence[Table]) -> str:
    return "\n".join(map(_table, tables))


def document(names: Iterable[str]) -> str:
    """A file that pdflatex turns into all the named tables."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[a4paper,margin=15mm]{geometry}",
        r"\usepackage{booktabs,graphicx}",
        r"\begin{document}",
        *(rf"\input{{{name}.tex}}\clearpage" for name in names),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
