"""Risk of water infrastructure: who has no water after an earthquake, who is below a dam.

The names in ``__all__`` are the public library. Modules below this one may change.
"""

import lazy_loader

from geodam.version import __version__ as __version__

# Each is imported on first use, because WNTR alone takes two seconds. __init__.pyi lists them.
_imported, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    thing = _imported(name)
    from geodam.public import offered

    return globals().setdefault(name, offered(thing))
