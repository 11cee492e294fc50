"""Shortcuts past GNU Radio's Python bindings, NumPy's threads and C's heaps, all through ctypes."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.linalg import Array

_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_MEMORY = ctypes.c_char * (1 << 40)  # only a type: `count` bounds each array
_M_ARENA_MAX = -8
SO_TIMESTAMPNS = 35  # Linux's; Python has no name for it


def stream_array(capsule: Any, item: type, count: int) -> Array:
    """Return the `count` items at a pointer from the scheduler.

    GNU Radio's own function defines a class for each array, which is most of a call's cost and
    keeps the garbage collector busy.
    """
    memory: Any = _MEMORY.from_address(_address(capsule, None))
    return np.frombuffer(memory, item, count)


def keep_thread_state() -> Callable[[], None]:
    """Keep this scheduler thread's Python state alive, until the function returned is called.

    The bindings would build it anew for every message and every `work`, at the cost of a mapping
    of memory each time.
    """
    state, thread = ctypes.pythonapi.PyGILState_Ensure(), threading.get_ident()

    def release() -> None:
        if threading.get_ident() == thread:
            ctypes.pythonapi.PyGILState_Release(state)

    return release


def use_one_blas_thread() -> None:
    """Hold NumPy's OpenBLAS to one thread, unless the user has chosen a number.

    On the blocks' small matrices more threads only spin, which doubles a role's CPU time. GRC's
    scripts import NumPy before they import us, so it is too late for the environment variable.
    """
    if "OPENBLAS_NUM_THREADS" not in os.environ and (set_threads := numpy_openblas()):
        set_threads(1)


def use_one_heap() -> None:
    """Have new threads share the C library's heap, unless the user has chosen a number of heaps.

    Each flowgraph has new threads, and each new heap would keep as much as it ever held. Python
    lets only one thread allocate at a time anyway.
    """
    if "MALLOC_ARENA_MAX" not in os.environ and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(_M_ARENA_MAX, 1)


def numpy_openblas() -> Any:
    """Return the function that sets the threads of NumPy's OpenBLAS, or None if none is found."""
    module = sys.modules.get("numpy.linalg._umath_linalg")
    linked = ctypes.CDLL(getattr(module, "__file__", None))
    # PyPI's builds of NumPy bring an OpenBLAS with other names.
    names = (f"{a}openblas_set_num_threads{b}" for a in ("", "scipy_") for b in ("", "64_"))
    return next((getattr(linked, name) for name in names if hasattr(linked, name)), None)
