"""How every picture looks, and how it is saved. Nothing here uses pyplot or needs a display."""

import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.text import Text

from ptumor.analysis.fonts import drawable
from ptumor.errors import CaseError
from ptumor.storage.products import writing

SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
NO_VALUE = "0.9"  # outside a round body, and where a formula is not defined
OBSTACLE = (0.3, 0.3, 0.3, 0.55)  # a tumour that lies in one shows through


def _part_of(name: str, stop: float) -> ListedColormap:
    colours = ListedColormap(matplotlib.colormaps[name](np.linspace(0, stop, 256)))
    return colours.with_extremes(bad=NO_VALUE)


# The fields stay light enough for a black boundary, and the times dark enough for white paper.
FIELD_COLOURS = {"density": _part_of("Blues", 0.75), "pressure": _part_of("YlOrRd", 0.9)}
FIELD_LABELS = {"density": "density $n$", "pressure": "pressure $p$"}
OTHER_COLOURS = _part_of("Greens", 0.75)
SIGNED_COLOURS = _part_of("PiYG", 1)
OFF_THE_SCALE = "#67001f"
TIME_COLOURS = _part_of("viridis", 0.9)
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# The same, and their yellow. The first few differ most, in lightness too.
POPULATION_COLOURS = (*(LINE_COLOURS[k] for k in (0, 4, 3, 2, 5, 1)), "#F0E442", "#000000")

_SETTINGS = {
    "agg.path.chunksize": 10_000,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(linestyle=["-", "--", ":", "-."])
    * matplotlib.rcsetup.cycler(color=LINE_COLOURS),
    "axes.titlesize": 11,
    "figure.titlesize": 13,
    "font.size": 10,
    "grid.color": "0.9",
    "legend.frameon": False,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this. The user's matplotlibrc is set aside, and restored after."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # Labels with mathematics use no second font, which needs no warning for each letter.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        mathtext = logging.getLogger("matplotlib.mathtext")
        was_disabled, mathtext.disabled = mathtext.disabled, True
        try:
            yield
        finally:
            mathtext.disabled = was_disabled


def field_label(name: str) -> str:
    return FIELD_LABELS.get(name) or literal(name)


def literal(text: str, longest: int = 60) -> str:
    """A user's text, to stand beside our mathematics in a label."""
    return _one_line(text, longest).replace("$", r"\$")


def labelled(quantity: str, unit: str) -> str:
    """The label of an axis."""
    unit = re.sub(r"\^([23])(?=/|$)", lambda power: "²" if power[1] == "2" else "³", unit)
    return f"{quantity} ({literal(unit)})" if unit else quantity


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """A figure of this size in inches, which lays itself out. `title` is shown literally."""
    figure = Figure(figsize=(width, height), layout="compressed")
    FigureCanvasAgg(figure)
    if title:
        figure.suptitle(_one_line(title, longest=int(9 * width)), parse_math=False)
    return figure


def _one_line(text: str, longest: int) -> str:
    """A user's text without control characters, and cut short in the middle."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > longest:
        text = f"{text[: longest // 2 - 1]}…{text[-(longest // 2) :]}"
    return drawable(text)


def add_legend(owner: Axes, lines: Sequence[Artist], names: list[str]) -> None:
    """Fill `owner` with a legend of a user's names, even those that begin with an underscore."""
    legend = owner.legend(lines, ["name"] * len(lines), loc="center", ncols=1 + len(lines) // 14)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=_one_line(name, longest=36), parse_math=False)
    owner.set_axis_off()


def save(figure: Figure, path: Path) -> Path:
    """Write `figure` in the format that the suffix of `path` names."""
    if path.suffix.lower() not in SUFFIXES:
        raise CaseError(f"{path} is not the name of a picture; end it in {', '.join(SUFFIXES)}")
    if len(families := matplotlib.rcParams["font.family"]) > 1:
        for text in figure.findobj(Text):  # some were made before a name asked for another font
            text.set_fontfamily(families)
    with writing(path) as temporary:
        figure.savefig(temporary, bbox_inches="tight")
    return path
