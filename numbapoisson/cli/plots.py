"""Pictures of fields."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..box import Box
from ..files.extras import require
from ..files.formats import check_destination

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_plot(path: Path) -> None:
    """Refuse a picture that could not be made, before any work is done."""
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"cannot write {path}: a plot must end in one of {', '.join(_FORMATS)}")
    check_destination(path)
    require("matplotlib.figure")


def plot_cuts(path: Path, box: Box, fields: dict[str, NDArray[Any]], title: str) -> None:
    """Draw each of `fields` in the middle z plane and, for a 3D box, in the middle y plane."""
    rows = len(box.shape) - 1
    figure = require("matplotlib.figure").Figure(
        (4.3 * len(fields), 3.6 * rows), layout="constrained"
    )
    panels = figure.subplots(rows, len(fields), squeeze=False)
    ends = [(c - size / 2, c + size / 2) for c, size in zip(box.center, box.size, strict=True)]
    for row, (upright, normal) in enumerate([(1, 2), (2, 1)][:rows]):
        for panel, (label, values) in zip(panels[row], fields.items(), strict=True):
            cut, where = values, ""
            if values.ndim == 3:
                middle = box.shape[normal] // 2
                cut = np.take(values, middle, axis=normal)
                where = f" at {'xyz'[normal]} = {(box.x, box.y, box.z)[normal][middle]:.3g}"
            extent = (*ends[0], *ends[upright])
            image = panel.imshow(cut.T, origin="lower", extent=extent, aspect="auto", cmap="magma")
            panel.set(xlabel="x", ylabel="xyz"[upright], title=label + where)
            figure.colorbar(image, ax=panel)
    figure.suptitle(title)
    figure.savefig(path, dpi=90)
