"""What all the figures share: their size, their style, and their way into a page."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imsave

from digitasr.report.document import Picture
from digitasr.report.records import Record

_PANEL = (3.6, 3.0)  # Inches.


def panels(titles: Sequence[str], columns: int = 3, scale: float = 1.0) -> list[Axes]:
    """A new figure's axes, one for each title."""
    columns = min(columns, len(titles))
    rows = -(-len(titles) // columns)
    size = (max(_PANEL[0] * scale * columns, 5.0), _PANEL[1] * scale * rows + 0.3)
    figure = Figure(size, dpi=100, layout="constrained")
    every = [figure.add_subplot(rows, columns, n + 1) for n in range(len(titles))]
    for axes, title in zip(every, titles, strict=True):
        axes.set_title(drawable(title, f"({every.index(axes) + 1})"), fontsize=10, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.locator_params(nbins=5)
    return every


def curve(axes: Axes, places: Sequence[float], records: Sequence[Record], label: str) -> None:
    """The records' values, with their intervals as a band."""
    (line,) = axes.plot(places, [record["value"] for record in records], "o-", label=label)
    low, high = ([r[end if end in r else "value"] for r in records] for end in ("low", "high"))
    axes.fill_between(places, low, high, color=line.get_color(), alpha=0.12, linewidth=0)


def heat_map(values: np.ndarray) -> bytes:
    """A PNG with a pixel for each of (across, up)."""
    png = io.BytesIO()
    imsave(png, values.T, cmap="magma", origin="lower", format="png")
    return png.getvalue()


def drawable(text: str, otherwise: str) -> str:
    """The font that comes with matplotlib ends soon after Cyrillic."""
    return text if max(text, default=" ") < "\u0530" else otherwise


def picture(name: str, caption: str, every: Sequence[Axes], x: str, y: str) -> Picture:
    """Finish a figure. The first panel's labels make the legend."""
    figure = every[0].get_figure(root=True)
    assert figure is not None
    figure.supxlabel(x, fontsize=10)
    figure.supylabel(y, fontsize=10)
    handles, labels = every[0].get_legend_handles_labels()
    if labels := [label.replace("$", r"\$") for label in labels]:
        figure.legend(handles, labels, loc="outside right upper", frameon=False, fontsize=9)
    return picture_of(name, caption, figure)


def picture_of(name: str, caption: str, figure: Figure) -> Picture:
    """The same figure gives the same bytes."""
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", metadata={"Software": None})
    figure.set_layout_engine("none")  # It is laid out already.
    with rc_context({"pdf.fonttype": 42}):  # Publishers refuse the default, Type 3.
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(name, caption, png.getvalue(), pdf.getvalue())
