"""Tasks on an existing Dask cluster. Each carries its own data, so the workers need no shared files."""

import logging
import time
import uuid
import warnings
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from mortcli import __version__
from mortcli.errors import InputError

T = TypeVar("T")
_AHEAD = 8  # tasks in hand for each thread
_CONNECT_SECONDS = 4
_WAIT_FOR_WORKERS = 10
_WAIT_FOR_REPLACEMENTS = 120


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError('--scheduler needs Dask. In the mortcli folder, run: pip install ".[cluster]"') from error

        for name in ("distributed", "distributed.client", "tornado", "asyncio"):  # a failure gets one message, ours
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        self.address = address
        try:
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}. "
                "Check the address (like tcp://host:8786) and that it is running."
            ) from error
        try:
            with self._failures_explained():
                self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_workers(self) -> None:
        def version() -> str:  # nested, so that it is sent by value to a worker that may lack mortcli
            try:
                return str(__import__("mortcli").__version__)
            except ImportError:
                return "none"

        try:
            self.client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS)
        except TimeoutError as error:
            raise InputError(f"The scheduler at {self.address} has no workers. Start some with: dask worker") from error
        others = set(self.client.run(version, on_error="ignore").values()) - {__version__}
        if others:
            raise InputError(
                f"Workers at {self.address} have mortcli {', '.join(sorted(others))}. Install {__version__} on each."
            )

    def results(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        """Yield the tasks' results in order. The scheduler reruns the tasks of a worker that dies."""
        run, waiting = uuid.uuid4().hex, deque[Any]()
        with self._failures_explained():
            ahead = _AHEAD * max(sum(self.client.nthreads().values()), 1)
        for at in range(len(tasks) + ahead):
            with self._failures_explained(), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about the size of the data sent
                if at < len(tasks):
                    waiting.append(self.client.submit(tasks[at], key=f"mortcli-{run}-{at}", priority=-at))
                results = [self._wait_for(waiting.popleft())] if at >= ahead else []
            yield from results

    def _wait_for(self, future: Any) -> Any:
        last_worker_seen = time.monotonic()
        while time.monotonic() - last_worker_seen <= _WAIT_FOR_REPLACEMENTS:
            try:
                return future.result(timeout=5)
            except TimeoutError:
                last_worker_seen = time.monotonic() if self.client.nthreads() else last_worker_seen
        raise InputError(f"The cluster at {self.address} has lost all its workers. Restart them and run again.")

    @contextmanager
    def _failures_explained(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except (Exception, CancelledError) as error:  # a lost scheduler raises many kinds
            raise InputError(
                f"The cluster at {self.address} failed ({type(error).__name__}). Check its logs and run again."
            ) from error

    def close(self) -> None:
        with suppress(Exception, CancelledError):  # its scheduler may have died
            self.client.close(timeout=_CONNECT_SECONDS)
