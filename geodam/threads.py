"""The process has one set of warning filters, which runs in several threads must share."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_lock = threading.Lock()
_saved_filters = ExitStack()
_users = 0


@contextmanager
def restoring_filters() -> Iterator[None]:
    """`warnings.catch_warnings` for threads: the first one in saves, and the last one out restores.

    Threads that each restored what they had found would put back one another's filters. pandas and
    others do just that, so a whole run goes inside this.
    """
    global _users
    with _lock:
        if not _users:
            _saved_filters.enter_context(warnings.catch_warnings())
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _saved_filters.close()


@contextmanager
def ignoring(
    message: str = "", *, category: type[Warning] = Warning, module: str = ""
) -> Iterator[None]:
    """Hide another library's warning. Name it narrowly, since every thread shares the filter."""
    with restoring_filters():
        warnings.filterwarnings("ignore", message, category, module)
        yield
