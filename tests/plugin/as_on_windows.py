"""The engine, under Windows's rule: no file that QGIS has open can be renamed or removed."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from geodam.__main__ import command

QGIS = int(sys.argv[1])


def held():
    for link in Path(f"/proc/{QGIS}/fd").iterdir():
        with suppress(OSError):
            yield link.readlink()


def refuse(event, arguments):
    if event in ("os.rename", "os.remove"):
        for path in arguments[: 2 if event == "os.rename" else 1]:
            if Path(os.fsdecode(path)).absolute() in held():
                raise PermissionError(13, "It is being used by another process", path)


sys.addaudithook(refuse)
del sys.argv[: sys.argv.index("geodam")]
sys.exit(command())
