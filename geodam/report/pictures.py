"""Figures as the page embeds them."""

import base64
import io
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from geodam.io.writers import translate_figure
from geodam.report.scene import Scene
from geodam.report.sheet import sheet_of
from geodam.threads import ignoring

_PLOT_DPI = 130


@dataclass(frozen=True)
class Picture:
    label: str
    content: bytes

    @property
    def address(self) -> str:
        kinds = {b"\x89P": "png", b"\xff\xd8": "jpeg"}
        kind = kinds.get(self.content[:2], "svg+xml")
        return f"data:image/{kind};base64,{base64.b64encode(self.content).decode()}"


def of_plot(label: str, figure: Figure) -> Picture:
    translate_figure(figure)
    figure.savefig(stream := io.BytesIO(), format="png", dpi=_PLOT_DPI)
    return Picture(label, stream.getvalue())


def of_sheet(scene: Scene, tall_in: float = 4.6) -> Picture:
    """As a JPEG, in which relief takes a fifth of the room."""
    with ignoring("Glyph .* missing"):
        (figure := sheet_of(scene, tall_in)).canvas.draw()
    image = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())[..., :3])  # type: ignore[attr-defined]
    image.save(stream := io.BytesIO(), "JPEG", quality=80, subsampling=0, optimize=True)
    return Picture(scene.title, stream.getvalue())
