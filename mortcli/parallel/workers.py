"""Worker processes on this machine."""

import math
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from mortcli.parallel.orphans import end_with
from mortcli.signals import STOPPING_SIGNALS

T = TypeVar("T")
_IDLE_SECONDS = 300  # a spawned worker that retires while another is still busy sets off a warning
_AHEAD = 4  # tasks in hand for each worker


def can_fork() -> bool:
    """Whether workers may be forked.

    One then starts in milliseconds, with every import done, but other threads' locks would come with it.
    """
    return sys.platform == "linux" and hasattr(os, "fork") and threading.active_count() == 1


@cache
def count_cores() -> int:
    """The number of cores that this process may use, within any container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files).split())
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return min(cores, 61) if sys.platform == "win32" else cores


class Workers:
    def __init__(self, count: int, fork: bool) -> None:
        self.count, self.fork = count, fork
        self._pool: Any = None
        self._forked: list[Any] = []

    def _start(self) -> None:
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        options: dict[str, Any] = {"initializer": _prepare_worker, "initargs": (os.getpid(),)}
        others = multiprocessing.active_children()
        with _workers_deaf_to_interrupts():
            if self.fork:
                self._pool = ProcessPoolExecutor(self.count, multiprocessing.get_context("fork"), **options)
            else:
                from joblib.externals.loky import (
                    get_reusable_executor,
                )  # unlike Python's own, it does not run the caller's script again

                options["timeout"] = _IDLE_SECONDS
                self._pool = get_reusable_executor(self.count, env={"OPENBLAS_NUM_THREADS": "1"}, **options)
            self._pool.submit(int)  # which starts them all
            self._forked = [child for child in multiprocessing.active_children() if self.fork and child not in others]

    def results(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        from concurrent.futures import BrokenExecutor

        waiting: deque[Any] = deque()
        try:
            if self._pool is None:
                self._start()
            for task in tasks:
                waiting.append(self._pool.submit(task))
                if len(waiting) >= _AHEAD * self.count:
                    yield waiting[0].result()
                    waiting.popleft()
            while waiting:
                yield waiting[0].result()
                waiting.popleft()
        except BrokenExecutor as error:
            raise MemoryError("a worker was killed") from error
        finally:
            if waiting:
                self._stop()

    def _stop(self) -> None:
        pool, self._pool = self._pool, None
        for process in self._forked:
            process.kill()
        if pool and not self.fork:
            pool.shutdown(kill_workers=True)
        elif pool:
            pool._result_queue._writer.close()  # or its thread would wait for the rest of a result that was cut short
            pool.shutdown()

    def close(self) -> None:
        """Shut down forked workers. Spawned ones are slow to start, so they wait a little for the next run."""
        if self.fork and self._pool:
            self._pool.shutdown()


def _prepare_worker(parent: int) -> None:
    for number in STOPPING_SIGNALS[1:]:
        if signal.getsignal(number) is not signal.SIG_IGN:  # a forked worker has the command's handlers
            signal.signal(number, signal.SIG_DFL)
    end_with(parent)


@contextmanager
def _workers_deaf_to_interrupts() -> Iterator[None]:
    """Ctrl-C reaches the whole process group. Workers started in here ignore it, and are stopped by us instead."""
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {signal.SIGINT: signal.signal(signal.SIGINT, signal.SIG_IGN)}
    held = []
    # A pool that is half started cannot be shut down, so any other order to stop waits until it is whole.
    for number in (one for one in STOPPING_SIGNALS[1:] if callable(signal.getsignal(one))):
        handlers[number] = signal.signal(number, lambda number, _: held.append(number))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
