"""Where blocks of trials run: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from ... import __version__
from ...core.errors import InputError, RunError
from ...core.options import Option
from .job import Job, Outcome

WORKERS = Option("Local processes.", int, low=1, high=1024, optional=True)
_CONNECT_SECONDS, _FIRST_WORKER_SECONDS = 10, 60


@dataclass(frozen=True)
class Workers:
    """`submit` starts a block, and returns the call that waits for it."""

    submit: Callable[[Job, int], Callable[[], Outcome]]
    window: Callable[[], int]  #: how many blocks to keep under way


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def start_workers(count: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    """Return a context with `count` local workers (None: one a core), or those of a cluster."""
    count = WORKERS.convert("workers", count)
    if scheduler is not None:
        return _cluster(scheduler)
    count = count or usable_cores()
    if count > 1:
        return _processes(count)
    return nullcontext(Workers(lambda job, number: lambda: job.run_block(number), lambda: 1))


def serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it ends, however that happens."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def follow() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


@contextmanager
def _processes(count: int) -> Iterator[Workers]:
    # Forking takes milliseconds and spawning half a second, but it is safe only with no threads.
    forks = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if forks else "spawn")
    pool = ProcessPoolExecutor(count, context, initializer=serve_parent)

    def submit(job: Job, number: int) -> Callable[[], Outcome]:
        future: Future[Outcome] = pool.submit(job.run_block, number)
        return future.result

    try:
        pool.submit(int).result()  # forks now, before a progress bar starts its thread
        yield Workers(submit, lambda: 3 * count)
    except BrokenProcessPool:
        raise RunError("a worker process died; if memory ran out, use fewer workers") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _run_remotely(version: str, job: Job, number: int) -> Outcome:
    if version != __version__:
        raise RunError(f"a worker has gr-dce {__version__}; it needs {version}, as here")
    return job.run_block(number)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise RunError("a scheduler needs Dask: install the package `distributed`") from None
    try:
        valid = 0 < get_address_host_port(address)[1] < 65536
    except (ValueError, NotImplementedError):
        valid = False
    if not valid:
        raise InputError(f"scheduler is {address[:80]!r}; it must be like tcp://HOST:8786")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise RunError(f"no Dask scheduler answers at {address}: {_brief(error)}") from None


def _brief(error: BaseException) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    asked, threads = 0, 1

    @contextmanager
    def explained() -> Iterator[None]:
        try:
            yield
        except RunError:
            raise
        except Exception as error:  # Dask passes on whatever its scheduler or a worker raised
            raise RunError(
                f"the cluster at {address} failed: {_brief(error)}; its scheduler and workers"
                f" must be running, with gr-dce {__version__}"
            ) from error

    def submit(job: Job, number: int) -> Callable[[], Outcome]:
        with explained():
            future = client.submit(_run_remotely, __version__, job, number, pure=False)
        return explained()(future.result)

    def window() -> int:
        nonlocal asked, threads
        if asked % (8 * threads) == 0:  # a cluster may grow
            with explained():
                threads = max(1, sum(client.nthreads().values()))
        asked += 1
        return 4 * threads

    client = _connect(address)
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)  # it would print a traceback for what RunError says in a line
    try:
        with explained():
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        yield Workers(submit, window)
    finally:
        client.close()
        log.setLevel(level)
