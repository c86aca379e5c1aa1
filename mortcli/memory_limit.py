"""Starting BLAS safely under a limit on memory, such as `ulimit -v` sets.

OpenBLAS maps a work buffer for each thread that calls it. If it cannot, it raises nothing: it ends the process, or
tries again for ever, deaf to signals. So it must get its buffers before the work has taken the room.
"""

import mmap
import os
import signal
import sys

_AMPLE = 2**30  # bytes: a few times what the libraries and their buffers take
_MARGIN = 2**23  # bytes, so that what worked in the trial is sure to work again
_TRIAL_SECONDS = 5  # of processor time, where loading takes less than one


def is_memory_limited() -> bool:
    if sys.platform == "win32":
        return False
    try:
        import resource
    except ModuleNotFoundError:
        return False
    kinds = (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    return any(resource.getrlimit(kind)[0] != resource.RLIM_INFINITY for kind in kinds)


def has_room(size: int) -> bool:
    """Whether any limit leaves this process so many bytes more."""
    try:
        if is_memory_limited():
            _reserve(size).close()
    except OSError:
        return False
    return True


def start_blas() -> None:
    """Under a limit, load BLAS and have it take its buffers, or raise MemoryError. For a command's own process."""
    if not is_memory_limited():
        return
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # any more would go unused, and each takes a buffer
    if not (has_room(_AMPLE) or _starts_in_a_trial()):
        raise MemoryError("no room for BLAS")
    _take_buffers()


def _reserve(size: int) -> mmap.mmap:
    return mmap.mmap(-1, size, access=mmap.ACCESS_COPY)


def _take_buffers() -> None:
    import numpy as np
    from scipy.linalg.lapack import dpotrf

    # Each of the two libraries has a BLAS of its own, which keeps its buffer for later calls.
    np.linalg.cholesky(np.eye(2))
    dpotrf(np.eye(2))


def _starts_in_a_trial() -> bool:
    """Try it in a copy of this process, since the room that it needs depends on how the libraries were built."""
    if sys.platform == "win32":
        return True
    if not (child := os.fork()):
        try:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            signal.signal(signal.SIGPROF, signal.SIG_DFL)
            signal.setitimer(signal.ITIMER_PROF, _TRIAL_SECONDS)
            with _reserve(_MARGIN):
                _take_buffers()
            os._exit(0)
        finally:
            os._exit(1)
    try:
        return os.waitpid(child, 0)[1] == 0
    except ChildProcessError:  # SIGCHLD is ignored, so the verdict is lost
        return True
    except BaseException:
        os.kill(child, signal.SIGKILL)
        raise
