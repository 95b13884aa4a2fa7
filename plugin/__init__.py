"""geodam in the QGIS Processing toolbox. It imports only QGIS and the standard library."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
