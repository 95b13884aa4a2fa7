"""A report as its reader sees it."""

import re
from html.parser import HTMLParser
from pathlib import Path


def blank_sheet(*_):
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    return FigureCanvasAgg(Figure((1, 1))).figure


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.text, self._parts = [], "", {}
        self.feed(Path(file).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag in ("section", "nav"):
            self._parts[dict(attributes).get("id")] = len(self.text)

    def handle_data(self, data):
        if self.cdata_elem not in ("script", "style"):
            self.text += data + " "

    def pictures(self):
        return [found["alt"] for tag, found in self.tags if tag == "img"]

    @property
    def findings(self):
        return re.sub(r"\s+", " ", self.text[self._parts["findings"] : self._parts[None]])
