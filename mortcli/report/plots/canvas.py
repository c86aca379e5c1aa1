"""What every plot shares: size, palette and the way to a PNG."""

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping
from colorsys import hsv_to_rgb
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mortcli.report.summaries import by_level

# Okabe and Ito's palette, which colour-blind readers can tell apart. Most of the rest are Tol's.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MORE_COLOURS = ("#882255", "#999933", "#332288", "#8C510A", "#44AA99", "#777777", "#AA4499", "#117733")
_WIDTH, _PANEL_HEIGHT, _DPI = 10.5, 2.7, 100
_LEGEND_COLUMNS = 6
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place, which spares measuring the ticks
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "text.parse_math": False,  # users' names may hold dollar signs
}


class Picture(Figure):
    """A Figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        output = io.BytesIO()
        self.savefig(output, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 4})
        return output.getvalue()


class Plot(NamedTuple):
    name: str
    caption: str
    png: bytes


class Drawing(NamedTuple):
    name: str
    caption: str
    figure: Picture

    def rendered(self) -> Plot:
        return Plot(self.name, self.caption, self.figure._repr_png_())


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a name may need a glyph that the font lacks
        yield


def panels(
    count: int,
    columns: int = 3,
    height: float = _PANEL_HEIGHT,
    left: float = 0.075,
    right: float = 0.985,
    above: float = 0.0,
) -> list[Axes]:
    """Margins are fixed, because automatic layout draws every figure twice. `above` is inches for a legend."""
    rows = -(-count // columns)
    total = height * rows + above
    figure = Picture(figsize=(_WIDTH, total), dpi=_DPI)
    grid = figure.add_gridspec(
        rows,
        columns,
        left=left,
        right=right,
        top=1 - (0.32 + above) / total,
        bottom=0.5 / total,
        wspace=0.3,
        hspace=0.85 / (height - 0.85),
    )
    axes = [figure.add_subplot(grid[at // columns, at % columns]) for at in range(count)]
    for one in axes:
        one.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        one.yaxis.set_major_locator(MaxNLocator(5))
    return axes


def label(axes: Axes, title: str, across: str, up: str) -> None:
    axes.set(title=title, xlabel=across, ylabel=up)


class Palette:
    """Each model's name and colour, the same in every plot of a run."""

    def __init__(self, models: Iterable[tuple[str, str]]) -> None:
        """Each is a label and an estimator."""
        pairs = list(dict.fromkeys(models))
        several = len({label for label, _ in pairs}) < len(pairs)
        self.names = {pair: " ".join(pair) if several else pair[0] for pair in pairs}
        listed = (*COLOURS, *_MORE_COLOURS)
        self.colours = {
            name: listed[at] if at < len(listed) else to_hex(hsv_to_rgb(at * 0.618 % 1, 0.8, 0.55 + at % 3 / 6))
            for at, name in enumerate(self.names.values())
        }

    def by_model(self, table: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
        """Its name, its colour and its rows. A backtest's baseline may be no model of the run's."""
        for pair, rows in table.groupby(["model", "estimator"], sort=False):
            name = self.names.get(pair, pair[0])
            yield name, self.colours.get(name, "#aaaaaa"), rows


def quantile_names(table: pd.DataFrame, prefix: str = "") -> list[str]:
    return [name for name in by_level(table.columns, prefix) if table[name].notna().any()]


def band(axes: Axes, table: pd.DataFrame, across: str, colour: str, prefix: str = "", alpha: float = 0.22) -> None:
    """Shade between the outer quantiles, if the table has any."""
    names = quantile_names(table, prefix)
    if len(names) > 1:
        axes.fill_between(table[across], table[names[0]], table[names[-1]], color=colour, alpha=alpha, linewidth=0)


def legend(axes: Axes, handles: list[Any], names: list[str], **options: Any) -> None:
    """Given explicitly, since matplotlib would hide a name that starts with an underscore."""
    shown = [f" {name[:40]}" for name in names]
    axes.legend(handles, shown, **options)


def legend_room(count: int) -> float:
    return 0.1 + 0.2 * -(-count // _LEGEND_COLUMNS)


def legend_above(axes: Axes, handles: Mapping[str, Any]) -> None:
    names = [f" {name[:24]}" for name in handles]
    axes.figure.legend(
        list(handles.values()), names, loc="upper left", ncols=_LEGEND_COLUMNS, bbox_to_anchor=(0.03, 1), fontsize=9
    )


def finish(axes: Axes, name: str, caption: str) -> Drawing:
    assert isinstance(axes.figure, Picture)
    return Drawing(name, caption, axes.figure)
