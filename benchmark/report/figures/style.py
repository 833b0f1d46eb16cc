"""What all figures share: sizes, colours, file formats, and a layout with a row for each model."""

import contextlib
import functools
import io
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter
from PIL import Image

from benchmark.report.layout import board_notes
from benchmark.statistics.ranks import Contest, is_yours
from benchmark.statistics.results import ALLOCATES, MARKS, Tags
from benchmark.store.records import About

FONT = "STIXGeneral"
"""Like Times, and shipped with Matplotlib, whose default font takes far longer to embed."""
FORMATS = ("png", "svg", "pdf")
WIDTH = 3.4
WIDE = 7.0
"""Inches: one column of a paper, and both."""
# Okabe and Ito's palette. Markers or labels always say the same as the colours.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, YELLOW, BLACK, GREY = "#CC79A7", "#56B4E9", "#F0E442", "#000000", "#8C8C8C"
FAINT, RULE, STRIPE, HIGHLIGHT = "#555555", "#CCCCCC", "#EEEEEE", "#FFF0B3"
LINES = list(
    zip(
        cycle([VERMILION, BLUE, GREEN, ORANGE, PURPLE, SKY, GREY, BLACK]),
        "os^Dv<>PXph*",
        strict=False,
    )
)
"""The colour and marker of each line in a panel."""
HALO = [withStroke(linewidth=2, foreground="white")]
"""Keeps a label readable over dots and lines."""

_SETTINGS: dict[str, Any] = {
    "font.family": FONT,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.labelpad": 2,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.4,
    "lines.linewidth": 0.9,
    "lines.markersize": 2.8,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "figure.dpi": 200,  # For screens: the PDF is what gets printed.
    "svg.hashsalt": "benchmark",
    "text.parse_math": False,
    **{
        f"{axis}tick.{key}": value
        for axis in "xy"
        for key, value in {
            "labelsize": 7,
            "major.size": 2,
            "major.width": 0.5,
            "major.pad": 2,
        }.items()
    },
}
# Without a date or a version, the same scores give the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": {"Date": None, "Creator": None},
}


def canvas(height: float, width: float = WIDTH) -> Figure:
    """A figure that lays itself out. `Sheet` is quicker, where there is much text."""
    return Figure(figsize=(width, height), layout="constrained")


@contextlib.contextmanager
def applied() -> Iterator[None]:
    """These settings, whatever the user's own."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def rendered(endings: Sequence[str], draw: Callable[..., Figure], *data: Any) -> list[bytes]:
    """A figure in each format."""
    contents = []
    with applied():
        figure = draw(*data)
        for ending in endings:
            contents.append(_png(figure) if ending == "png" else _vector(figure, ending))
            figure.set_layout_engine(None)  # Laying out takes as long as drawing.
    return contents


def _vector(figure: Figure, ending: str) -> bytes:
    figure.savefig(file := io.BytesIO(), format=ending, metadata=_METADATA[ending])
    return file.getvalue()


def _png(figure: Figure) -> bytes:
    """With a palette, which takes a third of the space and less time."""
    drawing = FigureCanvasAgg(figure)
    drawing.draw()
    pixels = Image.fromarray(np.asarray(drawing.buffer_rgba())).convert("RGB")
    image = pixels.quantize(method=Image.Quantize.FASTOCTREE)
    # The palette holds means of similar colours, which would leave the paper faintly grey.
    palette = np.reshape(image.getpalette() or [], (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255
    image.putpalette(palette.ravel().tolist())
    image.save(file := io.BytesIO(), "png", dpi=(figure.dpi, figure.dpi))
    return file.getvalue()


def plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Label a logarithmic axis with a few plain numbers."""
    if high / low < 5:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 3, 5, 7) if high / low < 12 else (1, 2, 5) if high / low < 200 else (1,)
        axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())


SMALL = 7
"""Points: the size of names and notes."""
EDGE = 0.05
_LINE = 0.11


@functools.lru_cache(maxsize=1024)
def width_of(text: str) -> float:
    """Inches, at the small size."""
    font = FontProperties(family=[FONT], size=SMALL)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]) / 72


def shortened(text: str, longest: int = 36) -> str:
    """The end stays, since it tells the rows of a sweep apart."""
    text, half = " ".join(text.split()), longest // 2
    return text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}"


class Sheet:
    """A title, a body of the given size, and notes. Places count from the body's top left."""

    def __init__(self, width: float, height: float, title: str, notes: Sequence[str] = ()) -> None:
        above = textwrap.wrap(title, int(width * 18))
        below = [line for note in notes for line in textwrap.wrap(note, int(width * 23))]
        self._base = _LINE * len(below) + 2 * EDGE + height
        self.figure = Figure(figsize=(width, self._base + 0.135 * len(above) + 2 * EDGE))
        self.text(EDGE, -EDGE, "\n".join(above), va="bottom", fontsize=8)
        for at, line in enumerate(below):
            self.text(EDGE, height + EDGE + _LINE * (at + 0.5), line, color=FAINT)

    def text(self, left: float, top: float, text: str, **look: Any) -> None:
        width, height = self.figure.get_size_inches()
        look.setdefault("fontsize", SMALL)
        look.setdefault("va", "center_baseline")
        self.figure.text(left / width, (self._base - top) / height, text, **look)

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        across, down = self.figure.get_size_inches()
        bottom = self._base - top - height
        axes = self.figure.add_axes((left / across, bottom / down, width / across, height / down))
        # Fixed places spare Matplotlib from measuring every tick label again.
        axes.xaxis.set_label_coords(0.5, -0.17 / height)
        axes.yaxis.set_label_coords(-0.27 / width, 0.5)
        axes.set_title("", y=1)
        axes.set_facecolor("none")
        axes.tick_params(labelsize=SMALL)
        return axes

    def band(self, left: float, top: float, width: float, height: float, colour: str) -> None:
        """A rectangle behind everything."""
        corner, inches = (left, self._base - top - height), self.figure.dpi_scale_trans
        look: dict[str, Any] = {"color": colour, "linewidth": 0, "zorder": -1, "transform": inches}
        self.figure.add_artist(Rectangle(corner, width, height, **look))


ROW = 0.12
"""Inches."""


class Names:
    """What some models are called in a figure of these contests, and the notes that explain it."""

    def __init__(
        self,
        contests: Sequence[Contest],
        models: Sequence[str],
        tagged: bool = True,
        less: str = "",
    ) -> None:
        """Tags matter only where different models are compared. `less` is a prefix to leave out."""
        abouts = {model: contests[0].results[model].entry.about for model in models}
        abouts = abouts if tagged else dict.fromkeys(models, About())
        # One budget for all is said once. A model with randomness that had none is an exception.
        budgets = {
            a.trials for a in abouts.values() if a.trials or not (a.deterministic or a.members)
        }
        if shared := budgets.pop() if len(budgets) == 1 else None:
            abouts = {model: replace(about, trials=None) for model, about in abouts.items()}
        tags, used = Tags(abouts.values()), set()
        self.labels: dict[str, str] = {}
        for model, about in abouts.items():
            earned = "".join(contest.results[model].marks for contest in contests)
            # The figures show Row-KL, on which a model that only allocates competes like any.
            marks = "".join(mark for mark in MARKS if mark in earned and mark != ALLOCATES)
            noted = shortened(", ".join(tags.of(about)), 20)
            parts = [shortened(model.removeprefix(less)), marks, (f"({noted})" if noted else "")]
            self.labels[model] = " ".join(filter(None, parts))
            used |= set(marks)
        self.yours = {m for m in models if any(is_yours(c.results[m]) for c in contests)}
        meanings = [f"{mark} {meaning}" for mark, meaning in MARKS.items() if mark in used]
        legend = [shortened(note, 600) for note in tags.legend()]
        legend += [f"Tuning trials per tuned model: {shared}."] if shared else []
        one_level = len({contest.board for contest in contests}) == 1
        self.notes = [*board_notes(contests[0], one_level), *legend, *meanings]
        self.width = max(map(width_of, self.labels.values())) + 2 * EDGE


class Rows(Sheet):
    """Names down the left, and room for `columns` inches beside them. Row k is at y = k."""

    def __init__(
        self,
        names: Names,
        columns: float,
        title: str,
        notes: Sequence[str],
        head: float = 0.16,
        foot: float = 0.32,
    ) -> None:
        self.left, self.head, self.count = names.width, head, len(names.labels)
        needed = self.left + columns + EDGE
        width = max(needed, WIDTH if needed < 4.5 else WIDE)
        self.room = width - self.left - EDGE
        super().__init__(width, head + ROW * self.count + foot, title, [*notes, *names.notes])
        for at, (model, label) in enumerate(names.labels.items()):
            if model in names.yours or at % 2:
                colour = HIGHLIGHT if model in names.yours else STRIPE
                self.band(0, head + ROW * at, width, ROW, colour)
            self.cell(EDGE, at, label)

    def cell(self, left: float, row: float, text: str, **look: object) -> None:
        self.text(left, self.head + ROW * (row + 0.5), text, **look)

    def column(self, left: float, width: float) -> Axes:
        axes = self.axes(left, self.head, width, ROW * self.count)
        axes.set_ylim(self.count - 0.5, -0.5)
        axes.yaxis.set_visible(False)
        axes.spines["left"].set_visible(False)
        axes.grid(axis="x", color=RULE, linewidth=0.4)
        axes.set_axisbelow(True)
        return axes
