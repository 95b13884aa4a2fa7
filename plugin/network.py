"""QGIS's network settings, as the variables that pip and uv read."""

from __future__ import annotations

import os
from typing import Any
from urllib.parse import quote, urlsplit

from qgis.core import QgsApplication, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

_PROXIES = ("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY")


def variables() -> dict[str, str | None]:
    """None stands for a variable to leave out."""
    # OSGeo4W names its own certificates, which lack any that a company added to Windows.
    root = os.path.normcase(os.environ.get("OSGEO4W_ROOT", ""))
    own = [
        name
        for name in ("SSL_CERT_FILE", "SSL_CERT_DIR")
        if root and os.path.normcase(os.environ.get(name, "")).startswith(root)
    ]
    return {**dict.fromkeys(own), **_proxy()}


def _proxy() -> dict[str, str]:
    def setting(name: str, kind: type = str) -> Any:
        return QgsSettings().value(f"proxy/{name}", kind(), type=kind)

    kind, host = setting("proxyType"), setting("proxyHost").strip().split("://")[-1].rstrip("/")
    # pip and uv find the system's proxy by themselves.
    if not setting("proxyEnabled", bool) or kind in ("", "DefaultProxy") or not host:
        return {}
    proxy = QNetworkProxy()
    proxy.setUser(setting("proxyUser"))
    proxy.setPassword(setting("proxyPassword"))
    if setting("authcfg"):
        QgsApplication.authManager().updateNetworkProxy(proxy, setting("authcfg"))
    login = f"{quote(proxy.user(), '')}:{quote(proxy.password(), '')}@" if proxy.user() else ""
    port = f":{setting('proxyPort')}" if setting("proxyPort") else ""
    address = f"{'socks5h' if kind == 'Socks5Proxy' else 'http'}://{login}{host}{port}"
    found = dict.fromkeys(_PROXIES, address)
    direct = [
        urlsplit(url if "//" in url else f"//{url}").hostname
        for url in setting("noProxyUrls", list)
    ]
    found["NO_PROXY"] = ",".join(filter(None, direct))
    # Elsewhere than on Windows, the names in lower case come first.
    return found if os.name == "nt" else found | {k.lower(): v for k, v in found.items()}
