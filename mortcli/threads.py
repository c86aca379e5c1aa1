"""Threads for a task that has the machine to itself. Numpy's long loops run side by side, and no result changes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context

from mortcli.memory_limit import is_memory_limited

SPARE_CORES = ContextVar("spare_cores", default=1)  # set by whoever runs the task
_MOST_THREADS = 4  # beyond which they only queue for the interpreter
Spread = Callable[[Callable[[int], object], int], None]


def in_turn(work: Callable[[int], object], size: int, first: int = 0, step: int = 1) -> None:
    for number in range(first, size, step):
        work(number)


@contextmanager
def spreading(most: int) -> Iterator[Spread]:
    """Gives a function that calls `work` on each of so many numbers, and returns when all are done.

    Under a limit on memory there are no threads, since BLAS might find no room for their buffers.
    """
    if (count := min(SPARE_CORES.get(), most, _MOST_THREADS)) < 2 or is_memory_limited():
        yield in_turn
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(count - 1) as pool:

        def spread(work: Callable[[int], object], size: int) -> None:
            # Each runs in a copy of the context, which holds numpy's way with floating-point errors.
            others = [pool.submit(copy_context().run, in_turn, work, size, at, count) for at in range(1, count)]
            in_turn(work, size, 0, count)
            for other in others:
                other.result()

        yield spread
