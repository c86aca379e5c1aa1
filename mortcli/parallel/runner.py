"""Running tasks here, in worker processes, or on a Dask cluster. The results are the same in all three."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cache, partial
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from mortcli.parallel.orphans import end_with

T = TypeVar("T")
Progress = Callable[[str, int, int], None]  # the stage, tasks done, tasks in all

_WORTH_WORKERS = 1.5  # seconds of work left: about twice what starting them costs


def _one_blas_thread() -> Any:
    """At these sizes threads only contend, and their number would change the rounding."""
    import scipy.linalg  # noqa: F401 (loads scipy's own BLAS, so that it is limited too)

    return threadpool_limits(1)


_limit_worker = cache(_one_blas_thread)


def _in_worker(task: Callable[[], T]) -> T:
    _limit_worker()
    return task()


class Runner:
    def __init__(self, jobs: int | None = None, scheduler: str | None = None, progress: Progress | None = None) -> None:
        self.jobs, self.scheduler = jobs, scheduler
        self.progress = progress or (lambda stage, done, total: None)
        self.timings: dict[str, float] = {}
        self._cluster: Any = None
        self._started_workers = False
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        if self.scheduler:
            from mortcli.parallel.cluster import Cluster

            self._cluster = self._exits.enter_context(closing(Cluster(self.scheduler)))
        self._exits.enter_context(_one_blas_thread())
        return self

    def __exit__(self, *raised: Any) -> None:
        self._exits.close()

    def run(self, stage: str, tasks: Sequence[Callable[[], T]], seconds: float = 0.0) -> list[T]:
        """`seconds` is a guess at their whole time, so that a few long tasks need not wait to be timed."""
        if not tasks:
            return []
        began = time.perf_counter()
        results: list[T] = []
        self.progress(stage, 0, len(tasks))
        with closing(self._results(tasks, seconds)) as source:  # type: ignore[type-var]
            for result in source:
                results.append(result)
                self.progress(stage, len(results), len(tasks))
        self.timings[stage] = self.timings.get(stage, 0.0) + time.perf_counter() - began
        return results

    def _results(self, tasks: Sequence[Callable[[], T]], seconds: float) -> Iterator[T]:
        if self._cluster:
            yield from self._cluster.results([partial(_in_worker, task) for task in tasks])
            return
        began = time.perf_counter()
        for done, task in enumerate(tasks):
            left = len(tasks) - done
            seconds_left = (time.perf_counter() - began) / done * left if done else seconds
            enough = _WORTH_WORKERS / (10 if self._started_workers else 1)
            if left > 1 and (self.jobs or seconds_left > enough) and self._workers() > 1:
                yield from self._in_processes(tasks[done:])
                return
            yield task()

    def _workers(self) -> int:
        if self.jobs:
            return self.jobs
        from joblib import cpu_count

        return int(cpu_count())

    def _in_processes(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        from joblib import Parallel, delayed, parallel_config
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        self._started_workers = True
        workers = min(self._workers(), len(tasks))
        with (
            parallel_config("loky", inner_max_num_threads=1, initializer=end_with, initargs=(os.getpid(),)),
            _workers_deaf_to_interrupts(),
        ):
            results = Parallel(workers, return_as="generator", max_nbytes=None)(
                delayed(_in_worker)(task) for task in tasks
            )
        try:
            for result in results:  # noqa: UP028 (yield from would close it before the warning is silenced)
                yield result
        except TerminatedWorkerError as error:
            raise MemoryError("a worker was killed") from error
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib counts the tasks that an interruption cancels
                results.close()


@contextmanager
def _workers_deaf_to_interrupts() -> Iterator[None]:
    """Ctrl-C reaches the whole process group. Workers started in here ignore it, and are stopped by us instead."""
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
