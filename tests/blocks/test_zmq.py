"""The ZMQ burst sink and source, on real sockets on loopback."""

import socket

import numpy as np
import pytest
import zmq
from gnuradio import dce
from gnuradio.dce.blocks.network.sockets import write_keys
from gnuradio.dce.formats import wire
from gnuradio.dce.protocol.burst import Burst
from support.flowgraphs import Rig, gather, post
from support.processes import free_ports, wait_until
from support.reference import DATA
from support.signals import estimate_burst

S = dce.Scenario()


@pytest.fixture
def address():
    return f"tcp://127.0.0.1:{free_ports(1)}"


def sender(address, bind=False, scenario=S, **options):
    rig = Rig()
    return rig, rig.hold(dce.zmq_burst_sink(scenario, address, bind, **options))


def listener(address, bind=True, scenario=S, **options):
    rig, source = Rig(), dce.zmq_burst_source(scenario, address, bind, **options)
    return rig, source, rig.collect(source)


def test_a_late_peer_gets_every_burst_in_order_and_bit_for_bit(address):
    (out, sink), (into, source, received) = sender(address, patience=60), listener(address)
    with out.running():
        for frame in range(300):
            post(sink, "in", estimate_burst(frame, 3))
        wait_until(lambda: sink.held == 300)
        with into.running():
            found = gather(received, 300)
    assert all(np.array_equal(b.samples, estimate_burst(n, 3).samples) for n, b in enumerate(found))
    assert not source.counters and not sink.counters


def test_a_peer_that_is_too_late_gets_a_counted_gap(address):
    (out, sink), (into, source, received) = sender(address, patience=0.05), listener(address)
    with out.running():
        for frame in range(50):
            post(sink, "in", estimate_burst(frame))
        wait_until(lambda: sink.counters["dropped"] == 50)
        with into.running():
            wait_until(lambda: source.counters["missed"] == 50)
            post(sink, "in", estimate_burst(50))
            assert [burst.frame for burst in gather(received, 1)] == [50]


@pytest.mark.slow
def test_twenty_restarts_on_one_port_and_a_stop_with_a_dead_peer(address):
    (out, sink), (into, _, received) = sender(address, patience=1e6), listener(address)
    for frame in range(20):
        with out.running(), into.running():
            post(sink, "in", estimate_burst(frame))
            gather(received, frame + 1)
    with out.running():
        post(sink, "in", estimate_burst(20))
        wait_until(lambda: sink.held)
    assert (sink.counters["unsent"], out.failures, into.failures) == (1, [], [])


def test_a_busy_port_is_named(address):
    with socket.create_server(("127.0.0.1", int(address.split(":")[2]))):
        rig, *_ = listener(address)
        with rig.running():
            (error,) = wait_until(lambda: rig.failures)
    assert address in str(error) and "in use" in str(error)


def test_junk_is_counted_and_the_source_goes_on(address, capfd):
    rig, source, received = listener(address)
    good = wire.encode(wire.Envelope(estimate_burst(1)))
    with rig.running(), zmq.Context() as context, context.socket(zmq.PUSH) as raw:
        raw.connect(address)
        for message in (
            good[:-9],
            b"",
            b"\x0a\x0a\x03\x00\x00\x00\x01\x00",
            b"DCE\7" + good[4:],
            good,
        ):
            raw.send(message)
        gather(received, 1)
    assert source.counters == {"malformed": 3, "mismatched": 1}
    said = capfd.readouterr().err
    assert "but announces" in said and "wire version is 7 and ours is 1" in said


def test_a_peer_with_another_scenario_fails_with_the_difference(address):
    (out, _), (into, _, _) = (
        sender(address, True),
        listener(address, False, dce.Scenario(nt=6, gamma=0.2)),
    )
    with out.running(), into.running():
        error = wait_until(lambda: into.failures)[0]
    assert "nt is 4 there and 6 here; gamma is 0.1 there and 0.2 here" in str(error)


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0"])
def test_binding_beyond_loopback_needs_keys_or_an_opt_out(host):
    """Only the check runs: none of these blocks is started, so nothing is bound."""
    for make in (
        lambda keys: dce.zmq_burst_source(S, f"tcp://{host}:5550", True, keys),
        lambda keys: dce.zmq_tap(S, f"tcp://{host}:5550", "json", keys),
        lambda keys: dce.ofdm_air(S, dce.Waveform(), None, f"tcp://{host}:5550", keys),
    ):
        with pytest.raises(dce.InputError, match="beyond loopback"):
            make("")
        make("insecure")
        make(str(DATA / "formats/keys-v1.txt"))


@pytest.mark.parametrize("server_listens", [True, False])
def test_a_peer_without_the_key_gets_nothing_in_or_out(address, tmp_path, server_listens):
    ours, other = str(tmp_path / "ours"), str(tmp_path / "other")
    for path in (ours, other):
        write_keys(path)
    assert (tmp_path / "ours").stat().st_mode & 0o077 == 0
    (out, sink) = sender(address, not server_listens, keys=ours, patience=60)
    (into, _, received) = listener(address, server_listens, keys=ours)
    server, client = (into, out) if server_listens else (out, into)
    with server.running(), zmq.Context() as context:
        strangers = [context.socket(zmq.PUSH if server_listens else zmq.PULL) for _ in range(2)]
        # One has no keys. The other knows the server's public key, but not its secret.
        strangers[1].curve_serverkey = (tmp_path / "ours").read_bytes().split()[2]
        strangers[1].curve_publickey, strangers[1].curve_secretkey = (
            (tmp_path / "other").read_bytes().split()[2:]
        )
        for stranger in strangers:
            stranger.linger = 0
            with stranger.get_monitor_socket() as events:
                stranger.connect(address)
                if server_listens:
                    stranger.send(wire.encode(wire.Envelope(Burst(666, "reverse"))))
                while (
                    int.from_bytes(events.recv_multipart()[0][:2], "little")
                    != zmq.EVENT_DISCONNECTED
                ):
                    pass
                stranger.disable_monitor()
        with client.running():
            for frame in range(20):
                post(sink, "in", estimate_burst(frame))
            assert [burst.frame for burst in gather(received, 20)] == list(range(20))
        for stranger in strangers:
            assert server_listens or not stranger.poll(0)
            stranger.close()
