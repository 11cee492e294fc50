"""The scheduler's buffers as NumPy arrays."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from ..core.linalg import Array

_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_MEMORY = ctypes.c_char * (1 << 40)  # only a type: `count` bounds each array


def stream_array(capsule: Any, item: type, count: int) -> Array:
    """Return the `count` items at a pointer from the scheduler.

    GNU Radio's own function defines a class for each array, which is most of a call's cost and
    keeps the garbage collector busy.
    """
    memory: Any = _MEMORY.from_address(_address(capsule, None))
    return np.frombuffer(memory, item, count)
