"""Plots as SVG that stands inside a page. Matplotlib is used without pyplot, so with no display."""

import io
import re

from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.figure import Figure

BLUE, GREY, RED, AMBER, BAND = "#1f63b5", "#8d96a3", "#c62f2f", "#d9820b", "#e3efe6"

_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def new_figure(width: float = 10.0, height: float = 3.2) -> Figure:
    """The size is in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def inline(figure: Figure) -> Markup:
    """The figure as an `<svg>` element in the page's style. Its text stays text."""
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(color=GREY, labelsize=9)
        axes.set_axisbelow(True)
    text = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "orpd"}):
        figure.savefig(text, format="svg", metadata=_NO_METADATA, dpi=160)
    element = text.getvalue().partition("<svg")[2]
    return Markup("<svg" + re.sub(r' xmlns(:xlink)?="[^"]*"', "", element, count=2))
