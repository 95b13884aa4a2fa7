"""A stand-in for `python` whose processes are forked from one that has imported the libraries.

Importing them is three quarters of a short step. Each run is still a process of its own, with the
caller's streams, folder and variables. Signals sent to the stand-in do not reach it, though it is
killed when the stand-in ends. It needs only the standard library, since QGIS's Python loads it too.
"""

import marshal
import os
import socket
import sys
from contextlib import contextmanager

LIBRARIES = (
    "geodam.cli filelock geopandas matplotlib.backends.backend_agg matplotlib.figure numba "
    "openpyxl psutil pyogrio rasterio.features rasterio.warp scipy.ndimage wntr"
)


@contextmanager
def stand_in(python, options=(), variables=None):
    """Gives the command to use for `python *options`. It takes -c, -m or a script."""
    import subprocess
    import tempfile

    # Not pytest's folder, whose name can be too long for a socket.
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address := f"{folder}/socket")
        listener.listen()
        command = [python, *options, __file__, "serve", str(listener.fileno())]
        passed = {"stdin": subprocess.PIPE, "pass_fds": [listener.fileno()], "env": variables}
        with subprocess.Popen(command, **passed):  # it ends when its input closes
            listener.close()  # so that callers fail, and do not wait, if it has died
            yield [str(python), "-IS", __file__, "ask", address]


def ask(address, *arguments):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], [0, 1, 2])
        folder = os.getcwd()  # noqa: PTH109 (pathlib is slow to import)
        server.sendall(marshal.dumps((arguments, folder, dict(os.environ))))
        code = marshal.loads(server.recv(64))
    if code < 0:
        os.kill(os.getpid(), -code)
    sys.exit(code)


def serve(descriptor):
    import gc
    import importlib
    import select
    import signal

    gc.disable()
    for name in LIBRARIES.split():
        importlib.import_module(name)
    # As the first call of a compiled function does.
    importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leaves no zombies
    with socket.socket(fileno=int(descriptor)) as listener:
        while True:
            if 0 in select.select([0, listener], [], [])[0]:
                os._exit(0)
            caller = listener.accept()[0]
            if not os.fork():
                break
            caller.close()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    with caller, caller.makefile("rb") as request:
        streams = socket.recv_fds(caller, 1, 3)[1]
        arguments, folder, variables = marshal.load(request)
        if child := os.fork():
            _watch(child, caller)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    _run_and_exit(arguments)


def _watch(child, caller):
    import signal
    import threading

    def kill_if_abandoned():
        caller.recv(1)
        if child:
            os.kill(child, signal.SIGKILL)

    try:
        threading.Thread(target=kill_if_abandoned, daemon=True).start()
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        child = None
        caller.sendall(marshal.dumps(code))
    finally:
        os._exit(0)


def _run_and_exit(arguments):
    """As Python does, except for freeing the libraries, which would copy all their pages."""
    import atexit
    import threading

    code = 0
    try:
        _run(*arguments)
    except SystemExit as stop:
        if not isinstance(code := stop.code or 0, int):
            raise
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)


def _run(first, *rest):
    import runpy

    if first == "-c":
        sys.argv[:] = first, *rest[1:]
        exec(rest[0], {"__name__": "__main__"})
    elif first == "-m":
        sys.argv[:] = rest
        runpy.run_module(rest[0], run_name="__main__", alter_sys=True)
    else:
        sys.argv[:] = first, *rest
        runpy.run_path(first, run_name="__main__")


if __name__ == "__main__":
    {"ask": ask, "serve": serve}[sys.argv[1]](*sys.argv[2:])
