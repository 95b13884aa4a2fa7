"""Apart from the package's front, which no module below it imports."""

__version__ = "0.2.0"
