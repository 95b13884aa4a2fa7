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

_PLOT_DPI, _LEAST_SHARE = 130, 0.45


@dataclass
class Picture:
    label: str
    content: bytes

    @property
    def address(self) -> str:
        kinds = {b"\x89P": "png", b"RI": "webp"}
        kind = kinds.get(self.content[:2], "svg+xml")
        return f"data:image/{kind};base64,{base64.b64encode(self.content).decode()}"


def of_plot(label: str, figure: Figure) -> Picture:
    translate_figure(figure)
    figure.savefig(stream := io.BytesIO(), format="png", dpi=_PLOT_DPI)
    return Picture(label, stream.getvalue())


def of_sheet(scene: Scene, tall_in: float = 4.6) -> Picture:
    """As WebP, in which relief takes a tenth of the room."""
    with ignoring("Glyph .* missing"):
        (figure := sheet_of(scene, tall_in)).canvas.draw()
    image = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())[..., :3])  # type: ignore[attr-defined]
    return Picture(scene.title, _webp(image))


def _webp(image: Image.Image) -> bytes:
    image.convert("RGB").save(stream := io.BytesIO(), "WEBP", quality=80, method=2)
    return stream.getvalue()


def fit(pictures: list[Picture], most_bytes: int) -> None:
    """Shrink the largest, until all together take no more than this."""
    own = [one for one in pictures if not one.content.lstrip().startswith(b"<")]
    originals = {id(one): (one.content, 0) for one in own}
    while own and sum(len(one.content) for one in pictures) > most_bytes:
        largest = max(own, key=lambda one: len(one.content))
        content, times = originals[id(largest)]
        image = Image.open(io.BytesIO(content))
        share = 0.85 ** (times + (image.format == "WEBP"))
        if share < _LEAST_SHARE:
            own = [one for one in own if one is not largest]
            continue
        largest.content = _webp(
            image.resize((round(image.width * share), round(image.height * share)))
        )
        originals[id(largest)] = content, times + 1
