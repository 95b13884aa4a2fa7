"""A child process that is kept apart from QGIS's Python, GDAL and PROJ, and can be cancelled."""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

_FOREIGN = (
    "PROJ_LIB",
    "PROJ_DATA",
    "GDAL_DATA",
    "GDAL_DRIVER_PATH",
    "GEOTIFF_CSV",
    "OGR_SKIP",
    "__PYVENV_LAUNCHER__",
)
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 3
GO_ON = object()


class Cancelled(Exception):
    """The user stopped it."""


def environment() -> dict[str, str]:
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("PYTHON") and name.upper() not in _FOREIGN
    }
    return {**kept, "PYTHONUTF8": "1"}


def _detached() -> dict[str, Any]:
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def run(
    command: Sequence[str],
    on_output: Callable[[str], Any],
    on_error: Callable[[str], Any],
    is_cancelled: Callable[[], bool] = lambda: False,
    variables: Mapping[str, str | None] | None = None,
) -> int:
    """Pass on each line of both pipes, in this thread, and give the exit code.

    A handler that returns `GO_ON` answers the child with an empty line.
    """
    lines: queue.Queue = queue.Queue()

    def drain(pipe: IO[str], handler: Callable[[str], Any]) -> None:
        for line in pipe:
            lines.put((handler, line.rstrip("\n")))
        lines.put(None)

    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,  # it closes if QGIS dies, and the engine stops
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        env={k: v for k, v in {**environment(), **(variables or {})}.items() if v is not None},
        **_detached(),
    ) as process:
        try:
            for pipe, handler in ((process.stdout, on_output), (process.stderr, on_error)):
                threading.Thread(target=drain, args=(pipe, handler), daemon=True).start()
            open_pipes, can_stop = 2, True
            while open_pipes:
                if can_stop and is_cancelled():
                    raise Cancelled
                with suppress(queue.Empty):
                    item = lines.get(timeout=_POLL_SECONDS)
                    if item is None:
                        open_pipes -= 1
                    elif item[0](item[1]) is GO_ON:
                        assert process.stdin is not None
                        with suppress(OSError):  # its exit code says why it has gone
                            os.write(process.stdin.fileno(), b"\n")
                        can_stop = False  # it is moving its results in
            return process.wait()
        except BaseException:
            _end(process)
            raise


def _end(process: subprocess.Popen) -> None:
    """Closing its input asks the engine to tidy up and stop. Then it and its workers are ended."""
    assert process.stdin is not None
    process.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_GRACE_SECONDS)
    if sys.platform == "win32":
        kill = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
        subprocess.run(kill, capture_output=True, check=False, **_detached())
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
