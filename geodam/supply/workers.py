"""Run a job's batches here, in worker processes or on a Dask cluster, and yield them in order."""

import asyncio
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import Any

from geodam.errors import GeodamError, InputError
from geodam.supply.inputs import Workers
from geodam.supply.runs import BATCH_RUNS, Batch, Job, release_solver, run_batch

PATIENCE_S = 60
_CONNECT_S = 15
# Starting processes takes about a second, so they are not worth it for less work than this.
_WORTH_PROCESSES_S = 3.0
_QUEUED_PER_WORKER = 4

Spans = Iterator[tuple[int, int]]
_job: Job | None = None


def batches(job: Job, runs: int, where: Workers) -> Generator[Batch, None, None]:
    spans = ((first, min(first + BATCH_RUNS, runs)) for first in range(0, runs, BATCH_RUNS))
    if scheduler := where["scheduler"]:
        yield from _on_cluster(job, spans, scheduler)
        return
    try:
        if (workers := where["workers"]) is None:
            from loky import cpu_count

            started = time.perf_counter()
            yield run_batch(job, *next(spans))
            remaining_s = (time.perf_counter() - started) * (runs / BATCH_RUNS - 1)
            workers = min(cpu_count(), int(remaining_s / _WORTH_PROCESSES_S) + 1)
        workers = min(workers, -(-runs // BATCH_RUNS))
        if workers > 1:
            yield from _in_processes(job, spans, workers)
        else:
            yield from (run_batch(job, *span) for span in spans)
    finally:
        release_solver()


def _in_order(
    submit: Callable[..., Any],
    result: Callable[[Any], Batch],
    spans: Spans,
    width: Callable[[], int],
) -> Iterator[Batch]:
    """Only a few batches are under way at once, however many runs there are."""
    waiting: deque[Any] = deque()
    for span in spans:
        waiting.append(submit(*span))
        while len(waiting) > _QUEUED_PER_WORKER * width():
            yield result(waiting.popleft())
    while waiting:
        yield result(waiting.popleft())


def _in_processes(job: Job, spans: Spans, workers: int) -> Iterator[Batch]:
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(
        workers, initializer=_adopt, initargs=(job, os.getpid()), env=one_thread
    )
    try:
        yield from _in_order(
            lambda *span: pool.submit(_run_adopted, *span),
            lambda f: f.result(),
            spans,
            lambda: workers,
        )
    except BrokenProcessPool:
        raise GeodamError("A worker process was ended from outside. Try fewer --workers.") from None
    finally:
        pool.shutdown(kill_workers=True)


def _adopt(job: Job, parent: int) -> None:
    global _job
    _job = job

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # on Windows the parent's id never changes, and may be a launcher's
        threading.Thread(target=end_with_parent, daemon=True).start()


def _run_adopted(first: int, last: int) -> Batch:
    assert _job is not None
    return run_batch(_job, first, last)


def _on_cluster(job: Job, spans: Spans, address: str) -> Iterator[Batch]:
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
        shared = client.submit(_same, job, key=f"geodam-job-{job.token}")

        def submit(first: int, last: int) -> Any:
            return client.submit(run_batch, shared, first, last, key=f"geodam-{job.token}-{first}")

        try:
            yield from _in_order(
                submit,
                lambda future: _awaited(client, future),
                spans,
                lambda: max(_threads(client), 1),
            )
        except (KilledWorker, OSError, ImportError) as error:
            raise GeodamError(
                "The cluster at {address} could not finish the runs: {error}",
                address=address,
                error=error,
            ) from None


def _same(job: Job) -> Job:
    return job


def _threads(client: Any) -> int:
    return sum(client.nthreads().values())


def _awaited(client: Any, future: Any) -> Batch:
    """Dask gives a lost worker's batches to the others, but would wait for ever if there are none."""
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
