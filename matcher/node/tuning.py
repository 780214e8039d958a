"""Settings of the interpreter that suit a process which does nothing but serve batches."""

import ctypes
import gc
import platform
import sys
import threading
import time

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_SWEEP_SECONDS = 30


def tune_process() -> None:
    # A batch makes no cycles. A plan's objects should grow old quickly, in short pauses, and the
    # old should seldom be searched.
    gc.freeze()
    gc.set_threshold(20_000, 2, 3000)
    gc.enable()
    threading.Thread(target=_sweep, name="sweeper", daemon=True).start()
    # Each request to Kafka would wait a whole interval for a thread that is preparing a plan.
    sys.setswitchinterval(0.001)


def tune_allocator() -> None:
    """Call it before any thread starts, since an arena, once made, is used for ever."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        # Batches run in threads, and each of up to 8 arenas a core would keep its own free memory.
        mallopt(_M_ARENA_MAX, 1)
        # Otherwise every batch's buffers go back to the system, and are faulted in page by page.
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def _sweep() -> None:
    """The collector counts objects and not bytes, so a rare cycle could hold a batch for hours."""
    while True:
        time.sleep(_SWEEP_SECONDS)
        gc.collect(1)
