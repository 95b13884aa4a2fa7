"""Make the synthetic sample data. None of it describes a real network, earthquake or dam."""

import sys
from pathlib import Path

import earthquake
import valley
import works

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1]
    earthquake.write(folder / "earthquake")
    valley.write(folder / "dam_break")
    works.write(folder / "works")
