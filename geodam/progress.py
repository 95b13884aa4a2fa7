"""Progress is a callback that takes the fraction done."""

from collections.abc import Callable

Progress = Callable[[float], None]


def silent(fraction: float) -> None:
    """Report nothing."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a stage that takes the work from `start` to `end`."""
    return lambda fraction: progress(start + (end - start) * fraction)
