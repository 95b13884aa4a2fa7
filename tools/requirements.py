"""What pyproject.toml requires, read without tomllib, which Python 3.10 lacks."""

import re
from pathlib import Path

_PROJECT = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")

REQUIREMENTS = re.findall(
    r'(?m)^ +"(.+?)",', re.search(r"(?ms)^dependencies = \[.*?^\]", _PROJECT)[0]
)
UV = re.search(r'"(uv==.+?)"', _PROJECT)[1]
