"""Run a job's parts here, in worker processes or on a Dask cluster, and yield their results in order."""

import os
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import Any, TypedDict, TypeVar

from geodam.declaration import Input, grouped
from geodam.errors import GeodamError, InputError
from geodam.version import __version__

PATIENCE_S = 60
_CONNECT_S = 15
# Starting processes takes about a second, so they are not worth it for less work than this.
_WORTH_PROCESSES_S = 3.0
_QUEUED_PER_WORKER = 4

T = TypeVar("T")
Parts = Iterator[tuple[Any, ...]]
_job: Any = None


class Workers(TypedDict, total=False):
    workers: int | None
    scheduler: str | None


# fmt: off
WORKERS = grouped(
    "Computing",
    Input("workers", "integer", "Worker processes",
          "By default, as many cores as the work is worth.", within=(1, 512), advanced=True),
    Input("scheduler", "text", "Dask scheduler",
          "An address such as tcp://host:8786, to run on a cluster whose workers have this "
          "version of geodam.", advanced=True),
)
# fmt: on


def check_version(needed: str) -> None:
    """On a worker, given the version that made its job."""
    if needed != __version__:
        raise InputError(
            "A worker has geodam {version}, not {needed}. Install the same on all.",
            version=__version__,
            needed=needed,
        )


def spread(
    run: Callable[..., T], job: Any, parts: Parts, count: int, where: Workers
) -> Generator[T, None, None]:
    """`run(job, *part)` for each of `count` parts. The job goes to each worker once."""
    if scheduler := where["scheduler"]:
        yield from _on_cluster(run, job, parts, scheduler)
        return
    if (workers := where["workers"]) is None and count:
        from loky import cpu_count

        started = time.perf_counter()
        yield run(job, *next(parts))
        count -= 1
        remaining_s = (time.perf_counter() - started) * count
        workers = min(cpu_count(), int(remaining_s / _WORTH_PROCESSES_S) + 1)
    if (workers := min(workers or 1, count)) > 1:
        yield from _in_processes(run, job, parts, workers)
    else:
        yield from (run(job, *part) for part in parts)


def _in_order(
    submit: Callable[..., Any],
    result: Callable[[Any], T],
    parts: Parts,
    width: Callable[[], int],
) -> Iterator[T]:
    """Only a few parts are under way at once, however many runs there are."""
    waiting: deque[Any] = deque()
    for part in parts:
        waiting.append(submit(*part))
        while len(waiting) > _QUEUED_PER_WORKER * width():
            yield result(waiting.popleft())
    while waiting:
        yield result(waiting.popleft())


def _in_processes(run: Callable[..., T], job: Any, parts: Parts, workers: int) -> Iterator[T]:
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    one_thread = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
    )
    pool = ProcessPoolExecutor(
        workers, initializer=_adopt, initargs=(job, os.getpid()), env=one_thread
    )
    try:
        yield from _in_order(
            lambda *part: pool.submit(_run_adopted, run, *part),
            lambda f: f.result(),
            parts,
            lambda: workers,
        )
    except BrokenProcessPool:
        raise GeodamError("A worker process was ended from outside. Try fewer --workers.") from None
    finally:
        pool.shutdown(kill_workers=True)


def _adopt(job: Any, parent: int) -> None:
    global _job
    _job = job

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # on Windows the parent's id never changes, and may be a launcher's
        threading.Thread(target=end_with_parent, daemon=True).start()


def _run_adopted(run: Callable[..., T], *part: Any) -> T:
    return run(_job, *part)


def _on_cluster(run: Callable[..., T], job: Any, parts: Parts, address: str) -> Iterator[T]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install geodam with its cluster extra, or run: "
            "pip install distributed"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            "--scheduler: no Dask scheduler answers at {address}. {error}",
            address=address,
            error=error,
        ) from None
    with client:
        # A task, where scattered data would be lost for good with the worker that held it.
        shared = client.submit(_same, _Sealed(job), key=f"geodam-job-{uuid.uuid4().hex}")

        def submit(*part: Any) -> Any:
            return client.submit(
                _run_sealed, run, shared, _Sealed(part), key=f"geodam-{uuid.uuid4().hex}"
            )

        try:
            yield from _in_order(
                submit,
                lambda future: _awaited(client, future),
                parts,
                lambda: max(_threads(client), 1),
            )
        except (KilledWorker, OSError, ImportError) as error:
            raise GeodamError(
                "The cluster at {address} could not finish the runs: {error}",
                address=address,
                error=error,
            ) from None


class _Sealed:
    """Dask would look inside a dict or a tuple for tasks and keys of its own."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _same(job: _Sealed) -> _Sealed:
    return job


def _run_sealed(run: Callable[..., T], job: _Sealed, part: _Sealed) -> T:
    return run(job.content, *part.content)


def _threads(client: Any) -> int:
    return sum(client.nthreads().values())


def _awaited(client: Any, future: Any) -> Any:
    """Dask gives a lost worker's parts to the others, but would wait for ever if there are none."""
    import asyncio  # here, since it would be a fifth of every command's own start-up

    staffed = time.monotonic()
    while True:
        try:
            return future.result(timeout=1)
        except (TimeoutError, asyncio.TimeoutError):  # two classes before Python 3.11
            if _threads(client):
                staffed = time.monotonic()
            elif time.monotonic() - staffed > PATIENCE_S:
                raise InputError(
                    "--scheduler: the cluster has had no worker for {patience_s} s. Start one.",
                    patience_s=PATIENCE_S,
                ) from None
