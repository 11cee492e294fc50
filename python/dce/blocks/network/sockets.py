"""ZeroMQ sockets that stay on loopback unless they have keys or are told otherwise."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import ipaddress
import os
import re
import socket
import stat
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import zmq

from ...core.errors import InputError, RunError
from ...core.key_file import HEAD, not_keys, read_keys
from ...formats.wire import MAX_MESSAGE_BYTES

#: Given in place of a key file, this allows an open socket beyond loopback.
INSECURE = "insecure"

#: TCP's own heartbeat: after 2 s of silence, a probe a second, and 5 may go unanswered. The peer's
#: kernel answers, however slow the peer is. ZMQ's heartbeats queue behind the data, so they drop
#: a peer under back-pressure, and libzmq 4.3.4 aborts if a blocked reader's peer leaves.
HEARTBEAT = {
    "tcp_keepalive": 1,
    "tcp_keepalive_idle": 2,
    "tcp_keepalive_intvl": 1,
    "tcp_keepalive_cnt": 5,
}

_ADDRESS = re.compile(r"tcp://(?P<host>[^/;\s]+):(?P<port>\d{1,5})|ipc://.+")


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


def check_address(address: str) -> re.Match[str]:
    """Return the parts of a valid address."""
    match = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if not match or not 0 < int(match["port"] or 1) < 65536:
        raise InputError(f"address is {address!r}; it must be tcp://HOST:PORT or ipc://PATH")
    return match


def offset_address(address: str, offset: int) -> str:
    """Return the address `offset` places after a base address."""
    match = check_address(address)
    if match["port"] is None:
        return f"{address}-{offset}"
    return f"tcp://{match['host']}:{int(match['port']) + offset}"


def _is_local(host: str | None) -> bool:
    try:
        return (
            host in (None, "localhost") or ipaddress.ip_address(str(host).strip("[]")).is_loopback
        )
    except ValueError:
        return False


def write_keys(path: str | Path) -> None:
    """Write a new CURVE key pair that only its owner can read. No file is overwritten."""
    public, secret = zmq.curve_keypair()
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except OSError as error:
        raise InputError(f"{path}: cannot be created: {error.strerror}") from None
    with open(descriptor, "wb") as file:
        file.write(HEAD + b"\n" + public + b"\n" + secret + b"\n")


def _read_keys(path: str) -> tuple[bytes, bytes]:
    public, secret = read_keys(path)
    with contextlib.suppress(ValueError, zmq.ZMQError):
        if zmq.curve_public(secret) == public:
            return public, secret
    raise not_keys(path)


class _OneKey:
    """Admits the clients that hold our key pair."""

    def __init__(self, public: bytes) -> None:
        self._public = public

    def callback(self, domain: str, key: bytes) -> bool:
        return key == self._public


class Endpoint:
    """A socket's address and security, checked at once, and opened and closed on demand.

    `keys` is empty, the path of a key file that every peer holds, or "insecure".
    """

    def __init__(self, kind: int, address: str, bind: bool, keys: str = "") -> None:
        host = check_address(address)["host"]
        self.address, self.bind = address.replace("//localhost:", "//127.0.0.1:"), bind
        self._kind = kind
        self._keys = _read_keys(keys) if keys and keys != INSECURE else None
        if bind and not keys and not _is_local(host):
            raise InputError(
                f"address is {address}, which is beyond loopback; set keys to a file from"
                f" `gr_dce keys`, or to '{INSECURE}' to let anyone in"
            )
        self._context: Any = None
        self._authenticator: Any = None
        self._file: IpcFile | None = None

    def open(self, **options: Any) -> Any:
        """Return the socket, with `options` such as ``sndhwm=10`` set."""
        self._context = zmq.Context()
        socket = self._context.socket(self._kind)
        defaults = {"linger": 0, "maxmsgsize": MAX_MESSAGE_BYTES, "ipv6": "[" in self.address}
        for name, value in (defaults | HEARTBEAT | options).items():
            setattr(socket, name, value)
        self._socket = socket  # the context holds it only weakly
        if self._keys:
            self._secure(socket, *self._keys)
        try:
            self._attach(socket)
        except (zmq.ZMQError, OSError) as error:
            self.close()
            hint = "; is another run using it?" if error.errno == zmq.EADDRINUSE else ""
            raise RunError(f"cannot open {self.address}: {error.strerror or error}{hint}") from None
        return socket

    def _attach(self, socket: Any) -> None:
        for _ in range(10 if self.bind else 0):  # a killed process's port takes a moment to free
            try:
                self._bind(socket)
                return
            except (zmq.ZMQError, OSError) as error:
                if error.errno != zmq.EADDRINUSE:
                    raise
                time.sleep(0.05)
        if self.bind:
            self._bind(socket)
        else:
            socket.connect(self.address)

    def _bind(self, socket: Any) -> None:
        kind, path = self.address.split("://", 1)
        if kind == "ipc" and not path.startswith("@"):  # Linux keeps @names outside any folder
            self._file = IpcFile(path)
            socket.use_fd = self._file.descriptor
        socket.bind(self.address)

    def _secure(self, socket: Any, public: bytes, secret: bytes) -> None:
        socket.curve_publickey, socket.curve_secretkey = public, secret
        if not self.bind:
            socket.curve_serverkey = public
            return
        from zmq.auth.thread import ThreadAuthenticator

        self._authenticator = ThreadAuthenticator(self._context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback("*", _OneKey(public))
        socket.curve_server = True

    def close(self, linger_ms: int = 0) -> None:
        """Close the socket, giving queued messages `linger_ms` to leave."""
        if self._file is not None:
            self._file.remove()
        if self._authenticator is not None:
            self._authenticator.stop()
        if self._context is not None:
            self._socket.close(linger_ms)
            self._context.term()
        self._context = self._authenticator = self._file = None
