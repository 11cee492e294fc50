"""Socket files that harm nothing, and connections that outlive a peer's host."""

import contextlib
import ctypes
import select
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import zmq
from gnuradio.dce import RunError
from gnuradio.dce.blocks.network import sockets
from gnuradio.dce.blocks.network.sockets import Endpoint, offset_address
from support.processes import free_ports, wait_until

_SO_ATTACH_FILTER = 26


@pytest.fixture
def opened():
    endpoints = []

    def open_one(kind, address, bind, **options):
        endpoints.append(endpoint := Endpoint(kind, address, bind))
        return endpoint.open(rcvtimeo=20_000, sndtimeo=20_000, **options)

    yield open_one
    for endpoint in endpoints:
        endpoint.close()


def test_binding_replaces_no_file_link_or_folder(tmp_path, opened):
    (tmp_path / "t-1").write_text("thesis")
    (tmp_path / "t-2").symlink_to("nowhere")
    (tmp_path / "t-3").mkdir()
    for offset in (1, 2, 3):
        with pytest.raises(RunError, match=f"t-{offset} exists and is not a socket"):
            opened(zmq.PULL, offset_address(f"ipc://{tmp_path}/t", offset), True)
    assert (tmp_path / "t-1").read_text() == "thesis" and (tmp_path / "t-2").is_symlink()


def test_of_many_runs_one_takes_a_stale_socket_and_keeps_it(tmp_path, opened):
    address = f"ipc://{tmp_path}/s"
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(f"{tmp_path}/s")
    with ThreadPoolExecutor(6) as pool:
        tries = [pool.submit(opened, zmq.PULL, address, True) for _ in range(6)]
    assert sum("another run" in str(each.exception()) for each in tries) == 5
    opened(zmq.PUSH, address, False).send(b"mine")
    assert [each.result().recv() for each in tries if not each.exception()] == [b"mine"]


def test_closing_removes_our_socket_and_nothing_else(tmp_path):
    path, endpoint = tmp_path / "s", Endpoint(zmq.PULL, f"ipc://{tmp_path}/s", True)
    endpoint.open()
    endpoint.close()
    assert not path.exists()
    endpoint.open()
    path.unlink()
    path.write_text("thesis")
    endpoint.close()
    assert path.read_text() == "thesis"


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setitem(sockets.HEARTBEAT, "tcp_keepalive_idle", 1)
    monkeypatch.setitem(sockets.HEARTBEAT, "tcp_keepalive_cnt", 1)


@contextlib.contextmanager
def relay(port):
    """Yield a port that leads to `port`, and a function that silences the connections so far."""
    server, stop, peers = socket.create_server(("127.0.0.1", 0)), threading.Event(), {}

    def carry():
        while not stop.is_set():
            for ready in select.select([server, *peers], [], [], 0.05)[0]:
                if ready is server:
                    near, far = server.accept()[0], socket.create_connection(("127.0.0.1", port))
                    peers.update({near: far, far: near})
                else:
                    peers[ready].sendall(ready.recv(65536))

    def silence():  # as a host without power: the kernel drops every packet, and says nothing
        drop = ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, 0))
        for end in list(peers):
            program = struct.pack("HP", 1, ctypes.addressof(drop))
            end.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield server.getsockname()[1], silence
    finally:
        stop.set()
        thread.join()
        for end in (server, *peers):
            end.close()


@pytest.mark.slow
def test_a_reader_connects_again_when_its_peers_host_falls_silent(opened, quick):
    port = free_ports(1)
    writer = opened(zmq.PUB, f"tcp://127.0.0.1:{port}", True)

    def arrives(message):
        writer.send(message)
        return reader.poll(20) and reader.recv() == message

    with relay(port) as (near, silence):
        reader = opened(zmq.SUB, f"tcp://127.0.0.1:{near}", False, subscribe=b"")
        wait_until(lambda: arrives(b"before"))
        silence()
        assert not arrives(b"lost")
        wait_until(lambda: arrives(b"after"))


@pytest.mark.slow
def test_a_reader_that_stalls_past_the_heartbeats_limit_loses_nothing(opened, quick):
    address = f"tcp://127.0.0.1:{free_ports(1)}"
    reader = opened(zmq.PULL, address, True, rcvhwm=1)
    writer = opened(zmq.PUSH, address, False, immediate=True)
    for number in range(200):
        writer.send(bytes([number]) * 100_000)
    time.sleep(4)
    assert [reader.recv()[0] for _ in range(200)] == list(range(200))
