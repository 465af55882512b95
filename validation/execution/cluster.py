"""Runs jobs on an existing Dask cluster."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from rosim.support.errors import InputError, warn

Job = TypeVar("Job")
Result = TypeVar("Result")

_CONNECT_LIMIT_S = 10
_POLL_INTERVAL_S = 1.0
_JOBS_PER_WORKER = 3  # Enough that no worker waits for the network.


class Cluster:
    """A connection to a Dask scheduler."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs the extra 'cluster'. Add it with: pip install 'dask[distributed]'"
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_LIMIT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
        self._address = address
        self._is_waiting = False

    def run(
        self, work: Callable[..., Result], jobs: Iterator[Job], common: tuple[object, ...]
    ) -> Iterator[tuple[Job, Result | None]]:
        """See `Workers.run`."""
        from distributed import KilledWorker

        # Dask blames every job that a dead worker held, also those that only waited there. So each of
        # them is run again at the end, alone.
        suspects = []
        for job, future in self._run_together(work, jobs, common):
            try:
                result = self._fetch_result(future)
            except KilledWorker:
                suspects.append(job)
            else:
                yield job, result
        for suspect in suspects:
            for job, future in self._run_together(work, iter([suspect]), common):
                try:
                    result = self._fetch_result(future)
                except KilledWorker:
                    result = None
                yield job, result

    def close(self) -> None:
        # After a lost connection, Dask logs a traceback when it gives up reconnecting.
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            self._client.close()
        finally:
            logger.disabled = was_disabled

    def _run_together(
        self, work: Callable[..., Result], jobs: Iterator[Job], common: tuple[object, ...]
    ) -> Iterator[tuple[Job, Any]]:
        """Keep all workers busy with the jobs, and give each job with its Dask future when it has ended."""
        pending: dict[Any, Job] = {}
        any_ended = threading.Event()
        shared = None
        capacity, next_count_s = 0, 0.0
        while True:
            # As a task of its own, `common` travels to each worker only once. Dask may blame it too.
            if shared is None or shared.status == "error":
                shared = self._submit(_unwrap, _Opaque(common))
            if time.monotonic() >= next_count_s:  # To ask after each job would keep the scheduler busy.
                capacity = _JOBS_PER_WORKER * max(self._count_workers(), 1)
                next_count_s = time.monotonic() + _POLL_INTERVAL_S
            for job in islice(jobs, max(capacity - len(pending), 0)):
                future = self._submit(_call, _Opaque((work, job)), shared)
                future.add_done_callback(lambda _: any_ended.set())
                pending[future] = job
            if not pending:
                return
            any_ended.wait(_POLL_INTERVAL_S)
            any_ended.clear()
            for future in [future for future in pending if future.done()]:
                yield pending.pop(future), future

    def _submit(self, function: Callable[..., object], *arguments: object) -> Any:
        with self._report_lost_cluster():
            return self._client.submit(function, *arguments, pure=False)

    def _count_workers(self) -> int:
        """Count the cluster's workers, and tell the user when there are none."""
        with self._report_lost_cluster():
            count = len(self._client.nthreads())
        if count == 0 and not self._is_waiting:
            warn(f"the Dask scheduler at {self._address} has no workers. Waiting for one to join")
        self._is_waiting = count == 0
        return count

    def _fetch_result(self, future: Any) -> Any:
        if future.status == "error":  # The job's own exception, which says nothing about the cluster.
            return future.result()
        with self._report_lost_cluster():
            return future.result()

    @contextmanager
    def _report_lost_cluster(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise InputError(
                    f"--scheduler: the cluster at {self._address} was lost. The same command resumes"
                ) from None
            raise


class _Opaque:
    """Wraps a value, to keep Dask from searching it for futures and rebuilding it."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unwrap(wrapped: _Opaque) -> Any:
    return wrapped.value


def _call(work_and_job: _Opaque, common: tuple[object, ...]) -> Any:
    work, job = work_and_job.value
    return work(job, *common)
