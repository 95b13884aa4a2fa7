"""Risk of water infrastructure: who has no water after an earthquake, who is below a dam.

The names in ``__all__`` are the public library. Modules below this one may change.
"""

import lazy_loader

from geodam.version import __version__ as __version__

# Each is imported on first use, because WNTR alone takes two seconds. __init__.pyi lists them.
_imported, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
for _name in __all__:
    globals().pop(_name, None)  # the bare functions, under lazy-loader's EAGER_IMPORT


def __getattr__(name: str) -> object:
    thing = _imported(name)
    globals().pop(name, None)  # lazy-loader stores the bare function, which no thread must find
    from geodam.public import offered

    globals()[name] = thing = offered(thing)
    return thing
