"""Ending a worker whose parent was killed, which would otherwise go on and hold the parent's pipes open."""

import os
import sys
import threading
import time


def end_with(parent: int) -> None:
    def watch() -> None:
        wait_for_end(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def wait_for_end(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's number
        import _winapi

        try:
            _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
        except OSError:  # it has gone already
            return
    else:
        while os.getppid() == parent:
            time.sleep(0.25)
