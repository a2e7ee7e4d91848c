"""The look that the figures share."""

import io

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image


def panels(count, **options):
    """A figure, and its axes side by side."""
    figure = Figure(figsize=(max(4.2 * count, 5.5), 4), layout="constrained")
    return figure, figure.subplots(1, count, **options)


def colour(copies):
    return f"C{copies - 1}"


def legend(ax, copies, styles=None):
    """Explain the colours by their copies, and each of the line `styles` by its name."""
    handles = [Line2D([], [], color=colour(n), label=f"n = {n}") for n in copies]
    for name, style in (styles or {}).items():
        handles.append(Line2D([], [], color="gray", linestyle=style, label=name))
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "frameon": False}
    ax.legend(handles=handles, fontsize="small", ncols=3, columnspacing=1, **below)


def save(figure, path):
    """A palette makes the file a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    picture = Image.open(buffer).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
