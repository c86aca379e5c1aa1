"""Running tasks here, in worker processes, or on a Dask cluster. The results are the same in all three."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from contextvars import copy_context
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

from threadpoolctl import ThreadpoolController

from mortcli.memory_limit import has_room
from mortcli.parallel.workers import Workers, can_fork, count_cores
from mortcli.threads import SPARE_CORES

if TYPE_CHECKING:
    from mortcli.parallel.cluster import Cluster

T = TypeVar("T")
Progress = Callable[[str, int, int], None]  # the stage, tasks done, tasks in all

# Seconds of work left that repay workers: a few times what it costs to spawn them, or to fork or reuse them.
_WORTH_SPAWNING, _WORTH_SHARING = 1.5, 0.15
# Bytes for the stacks and heaps of a pool's own threads, and the work. A pool that cannot start them waits for ever.
_ROOM_FOR_A_POOL = 2**29


@cache
def _thread_pools() -> ThreadpoolController:
    """Found once, since the search through the loaded libraries takes longer than a small fit."""
    import scipy.linalg  # noqa: F401 (loads scipy's own BLAS, so that it is limited too)

    return ThreadpoolController()


def _one_blas_thread() -> Any:
    """Limit BLAS to one thread. At these sizes threads only contend, and their number would change the rounding."""
    return _thread_pools().limit(limits=1)


_limit_worker = cache(_one_blas_thread)


def _in_worker(task: Callable[[], T]) -> T:
    _limit_worker()
    return task()


class Runner:
    """Runs a stage's tasks.

    `may_fork` is for a process that is ours alone, as a command's is and a notebook's is not.
    """

    def __init__(
        self,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        may_fork: bool = False,
    ) -> None:
        self.jobs, self.scheduler, self.may_fork = jobs, scheduler, may_fork
        self.progress = progress or (lambda stage, done, total: None)
        self.timings: dict[str, float] = {}
        self._cluster: Cluster | None = None
        self._workers: Workers | None = None
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        if self.scheduler:
            from mortcli.parallel.cluster import Cluster

            self._cluster = self._exits.enter_context(closing(Cluster(self.scheduler)))
        self._exits.enter_context(_one_blas_thread())
        return self

    def __exit__(self, *raised: object) -> None:
        self._exits.close()

    def run(self, stage: str, tasks: Sequence[Callable[[], T]], seconds: float = 0.0) -> list[T]:
        """The tasks' results, in order.

        `seconds` is a guess at their whole time, so that a few long tasks need not wait to be timed.
        """
        return list(self.stream(stage, tasks, seconds))

    def stream(self, stage: str, tasks: Sequence[Callable[[], T]], seconds: float = 0.0) -> Iterator[T]:
        """Yield the tasks' results in order.

        Workers run only a little ahead of the reader, so results do not pile up.
        """
        if not tasks:
            return
        began = time.perf_counter()
        self.progress(stage, 0, len(tasks))
        with closing(self._results(tasks, seconds)) as source:
            for done, result in enumerate(source, start=1):
                self.progress(stage, done, len(tasks))
                yield result
        self.timings[stage] = self.timings.get(stage, 0.0) + time.perf_counter() - began

    def run_here(self, tasks: Sequence[Callable[[], T]], seconds: float = 0.0) -> list[T]:
        """As `run`, but never on a cluster, so the tasks may read this machine's files."""
        return list(self._on_this_machine(tasks, seconds))

    def _results(self, tasks: Sequence[Callable[[], T]], seconds: float) -> Generator[T, None, None]:
        if self._cluster:
            yield from self._cluster.results([partial(_in_worker, task) for task in tasks])
        else:
            yield from self._on_this_machine(tasks, seconds)

    def _can_have_workers(self) -> bool:
        return bool(self._workers) or has_room(_ROOM_FOR_A_POOL)

    def _on_this_machine(self, tasks: Sequence[Callable[[], T]], seconds: float) -> Iterator[T]:
        began, forks = time.perf_counter(), self.may_fork and can_fork()
        for done, task in enumerate(tasks):
            left = len(tasks) - done
            seconds_left = (time.perf_counter() - began) / done * left if done else seconds
            worthwhile = self.jobs or seconds_left > (_WORTH_SHARING if forks or self._workers else _WORTH_SPAWNING)
            if left > 1 and worthwhile and (count := self.jobs or count_cores()) > 1 and self._can_have_workers():
                self._workers = self._workers or self._exits.enter_context(closing(Workers(count, forks)))
                yield from self._workers.results([partial(_in_worker, task) for task in tasks[done:]])
                return
            context = copy_context()
            context.run(SPARE_CORES.set, self.jobs or count_cores())
            yield context.run(task)
