"""The file of an ipc:// socket. libzmq would delete whatever is at the path, so we bind it."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import os
import socket
import stat
import time
from collections.abc import Iterator


@contextlib.contextmanager
def _turn_in(folder: str) -> Iterator[None]:
    """Lock the folder, so that of two runs that find one stale socket, only one replaces it."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # not every folder can be read or locked
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, descriptor)
            for _ in range(200):  # another program may hold its own lock for good
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.01)
        yield


def _remove_if_stale(path: str) -> None:
    with contextlib.suppress(FileNotFoundError), socket.socket(socket.AF_UNIX) as probe:
        if not stat.S_ISSOCK(os.lstat(path).st_mode):
            raise OSError(errno.EEXIST, f"{path} exists and is not a socket; choose another path")
        probe.setblocking(False)
        if probe.connect_ex(path) == errno.ECONNREFUSED:
            os.unlink(path)


class IpcFile:
    """A listening socket at `path`, where there was nothing or a socket that nobody listens on.

    Whoever is handed `descriptor` must close it.
    """

    def __init__(self, path: str) -> None:
        self._path = os.path.join(os.getcwd(), path) if not os.path.isabs(path) else path
        with _turn_in(os.path.dirname(self._path)), socket.socket(socket.AF_UNIX) as listener:
            _remove_if_stale(path)
            listener.bind(path)  # fails if anything is there, however lately it came
            listener.listen(100)
            self._ours = os.lstat(path)
            self.descriptor = listener.detach()

    def remove(self) -> None:
        """Delete the file, unless something else has taken its place."""
        with contextlib.suppress(OSError):
            if os.path.samestat(os.lstat(self._path), self._ours):
                os.unlink(self._path)
