"""Save the first map of each of the demo's reports, for the README."""

import base64
import io
import re
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]

for job in ("dam", "earthquake"):
    page = (ROOT / "results" / job / "report.html").read_text(encoding="utf-8")
    picture = re.findall(r'<img [^>]*base64,([^"]+)', page)[0]
    image = Image.open(io.BytesIO(base64.b64decode(picture)))
    image.quantize(256, kmeans=1).save(ROOT / "docs" / f"{job}.png", optimize=True)
