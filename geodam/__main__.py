import gc
import sys

from geodam.cli import main


def command() -> int:
    """A third of a short step's time would go on searching the imported libraries for garbage."""
    gc.set_threshold(20_000)
    code = main()
    gc.freeze()
    return code


if __name__ == "__main__":  # worker processes import this module too
    sys.exit(command())
