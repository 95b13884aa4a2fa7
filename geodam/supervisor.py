"""The program that runs the command and holds its standard input open, as the QGIS plugin does.

It reads "progress: 0.42" on standard error. On "replacing: [outputs]" it closes those files, and
answers with a line. It closes standard input to cancel.
"""

import _thread
import json
import os
import queue
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress

from geodam.progress import Progress

_VARIABLE = "GEODAM_SUPERVISED"
_ANSWERS: queue.SimpleQueue[bytes] = queue.SimpleQueue()
_LISTENING = threading.Event()


def is_supervised() -> bool:
    return bool(os.environ.get(_VARIABLE))


def listen() -> Progress:
    """Start to heed it, and give the function that tells it of progress."""
    _LISTENING.set()
    threading.Thread(target=_stop_when_abandoned, daemon=True).start()
    last = -1

    def line(fraction: float) -> None:
        nonlocal last
        if last != (last := int(100 * fraction)):
            print(f"progress: {last / 100}", file=sys.stderr, flush=True)

    return line


def ask_to_release(outputs: Iterable[object]) -> None:
    """Windows replaces no file that is open, and QGIS holds open whatever it shows."""
    if not _LISTENING.is_set():
        return
    print("replacing:", json.dumps(list(map(str, outputs))), file=sys.stderr, flush=True)
    while True:
        with suppress(queue.Empty):  # an endless wait could not be interrupted
            if _ANSWERS.get(timeout=0.1) == b"\n":
                return


def _stop_when_abandoned() -> None:
    """Standard input closes when the supervisor cancels or dies. Windows has no other way to ask."""
    with suppress(OSError):
        while answer := _next_byte():
            _ANSWERS.put(answer)
    _thread.interrupt_main()


def _next_byte() -> bytes:
    if sys.platform == "win32":  # polled, as a blocked read there stalls the loading of libraries
        import _winapi
        import msvcrt

        while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0))[0]:
            time.sleep(0.05)
    return os.read(0, 1)
