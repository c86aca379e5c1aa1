"""Tasks on an existing Dask cluster. Each carries its own data, so the workers need no shared files."""

import logging
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from mortcli import __version__
from mortcli.errors import InputError

T = TypeVar("T")
_CONNECT_SECONDS = 4
_WAIT_FOR_WORKERS = 10
_WAIT_FOR_REPLACEMENTS = 120


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError('--scheduler needs Dask. In the mortcli folder, run: pip install ".[cluster]"') from error

        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self.address = address
        try:
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}. "
                "Check the address (like tcp://host:8786) and that it is running."
            ) from error
        try:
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
        """In order. The scheduler reruns the tasks of a worker that dies."""
        run = uuid.uuid4().hex
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the size of the data sent
            futures = [
                self.client.submit(task, key=f"mortcli-{run}-{at}", priority=-at) for at, task in enumerate(tasks)
            ]
        futures.reverse()
        while futures:
            future, last_worker_seen = futures.pop(), time.monotonic()
            while True:
                try:
                    result = future.result(timeout=5)
                    break
                except TimeoutError:
                    last_worker_seen = time.monotonic() if self._has_workers() else last_worker_seen
                    if time.monotonic() - last_worker_seen > _WAIT_FOR_REPLACEMENTS:
                        raise InputError(
                            f"The cluster at {self.address} has lost all its workers. Restart them and run again."
                        ) from None
                except Exception as error:
                    raise InputError(
                        f"The cluster at {self.address} failed ({type(error).__name__}). Check its logs and run again."
                    ) from error
            yield result

    def _has_workers(self) -> bool:
        try:
            return bool(self.client.nthreads())
        except Exception:  # a lost scheduler raises several kinds
            return False

    def close(self) -> None:
        self.client.close()
