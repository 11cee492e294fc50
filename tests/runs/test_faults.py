"""What labs do to a run, with real processes."""

import csv
import itertools
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
import zmq
from gnuradio.dce.formats import wire
from gnuradio.dce.formats.calibration_file import load_calibration
from support.command import GR_DCE
from support.processes import Processes

pytestmark = pytest.mark.slow
FAST = {
    "flat": (),
    "ofdm": ("--link", "ofdm", "--codewords", 2, "--calibration-frames", 3, "--lead-time", "2ms"),
}


def rows(folder, node):
    if not (folder / "results.csv").exists():
        return []
    with open(folder / "results.csv") as file:
        return [
            row for row in csv.DictReader(file) if row["node"] == node and row["leak"] is not None
        ]


def figures(folder, node, name="nmse"):
    return np.array([float(row[name]) for row in rows(folder, node)])


def assert_accounted(lr):
    counters = lr["counters"]
    settled = sum(counters.get(f"frames_{fate}", 0) for fate in ("done", "lost", "calibration"))
    assert 0 <= counters["frames_begun"] - settled <= 4, "only those under way at the stop are open"


@pytest.mark.parametrize(
    ("link", "order"), [("flat", ("lr", "ur", "tx", "air")), ("ofdm", ("air", "tx", "lr", "ur"))]
)
def test_roles_start_in_any_order_and_each_can_be_killed_and_restarted(tmp_path, link, order):
    folders = (tmp_path / f"results{n}" for n in itertools.count())
    used = []
    with Processes(tmp_path) as group:

        def start(role):
            if role == "air":
                used.append(next(folders))
            extra = (
                ("--record", used[-1], *(["--rf-mismatch"] if link == "ofdm" else []))
                if role == "air"
                else ()
            )
            group.role(role, "--profile", "hardened", *FAST[link], *extra)

        def flows():
            before = {node: len(rows(used[-1], node)) for node in ("lr", "ur")}
            # Frames are scored in order, so the last of these began after the restart.
            group.wait(
                lambda: all(
                    len(rows(used[-1], node)) > count + 12 for node, count in before.items()
                )
            )

        for role in order:
            start(role)
        flows()
        for role in ("lr", "tx", "ur", "air"):
            group.kill(role)
            start(role)
            flows()
        lr = group.stop("lr")
        assert all(group.children[role].poll() is None for role in ("tx", "ur", "air")), (
            group.logs()
        )
    assert_accounted(lr)
    assert lr["counters"]["frames_done"] > 36
    for folder in used:  # a stale estimate or calibration would show at LR, a bare pilot at UR
        assert figures(folder, "lr").max() < 0.04
        # Of bare pilots 99.95% are under this limit, and of protected ones one in three million.
        assert figures(folder, "ur").min() > 0.006


class Meddler(threading.Thread):
    """Stands between the air and Tx, and mistreats the bursts that go to Tx."""

    def __init__(self, air, tx, first):
        super().__init__(daemon=True)
        self._air, self._tx, self._first = air, tx, first
        self.done, self.forwards = threading.Event(), {}

    def _mistreat(self, envelope, held):
        burst = envelope.burst
        number = (burst.frame - self._first) % 2**32
        stage = "echo" if number % 2 else "reverse"
        kind = {
            10: "drop",
            12: "repeat",
            14: "reorder",
            20: "late",
            22: "nan",
            24: "saturate",
            26: "dead",
        }.get(number // 2 * 2)
        if burst.stage != stage or kind is None:
            return [envelope]
        samples = burst.samples.copy()
        if kind == "nan":
            samples[0, 0] = np.nan
        elif kind == "saturate":
            samples = np.clip(samples.view(np.float32), -1, 1).view(np.complex64)
        elif kind == "dead":
            samples[:, 2] = 0
        elif kind in ("reorder", "late"):
            held.append((number + (2 if kind == "reorder" else 150), envelope))
        changed = wire.Envelope(replace(burst, samples=samples), settings=envelope.settings)
        return [changed] * {"drop": 0, "repeat": 3, "reorder": 0, "late": 0}.get(kind, 1)

    def run(self):
        with zmq.Context() as context:
            context.linger = 0
            from_air, from_tx, scores = (context.socket(zmq.PULL) for _ in range(3))
            to_air, to_tx = (context.socket(zmq.PUSH) for _ in range(2))
            from_air.connect(f"{self._air}-1"), to_air.connect(f"{self._air}-0")
            from_tx.bind(f"{self._tx}-0"), to_tx.bind(f"{self._tx}-1"), scores.bind(f"{self._tx}-4")
            poller, held = zmq.Poller(), []
            for socket in (from_air, from_tx, scores):
                poller.register(socket, zmq.POLLIN)
            while not self.done.is_set():
                for socket, _ in poller.poll(20):
                    envelope = wire.decode(message := socket.recv())
                    burst = envelope.burst
                    if socket is from_tx:
                        to_air.send(message)
                        if burst.stage == "forward":
                            self.forwards.setdefault(burst.frame, []).append(burst)
                    elif socket is from_air and burst.stage != "hello":
                        number = (burst.frame - self._first) % 2**32
                        due = [e for when, e in held if when <= number]
                        held[:] = [(when, e) for when, e in held if when > number]
                        for item in self._mistreat(envelope, held) + due:
                            to_tx.send(wire.encode(item))
            context.destroy()


def test_mistreated_bursts_never_mix_frames_or_bare_a_pilot_even_as_numbers_wrap(tmp_path):
    first, scheme = 2**32 - 15, ("--scheme", "non-reciprocal", "--codewords", 0)
    with Processes(tmp_path) as group:
        meddler = Meddler(group.address, group.address + "x", first)
        meddler.start()
        group.role("air", *scheme, "--record", tmp_path / "r", "--seed", 1)
        group.start(
            "tx", [*GR_DCE, "run", "tx", "--address", group.address + "x", "--json", *scheme]
        )
        group.role("ur", *scheme)
        group.role("lr", *scheme, "--first-frame", first - 20, "--frames", 220)
        lr, tx = group.result("lr"), group.stop("tx")
        group.stop("air")
        meddler.done.set()
        meddler.join()
    assert lr["frames"] == lr["counters"]["frames_begun"] == 220 and lr["frames_lost"] >= 6
    assert tx["counters"]["malformed"] == 2 and tx["counters"]["repeated"] >= 4
    sent = {(frame - first) % 2**32: bursts for frame, bursts in meddler.forwards.items()}
    assert not sent.keys() & {10, 11, 22, 23} and sent.keys() >= {12, 13, 14, 15, 24, 25, 26, 27}
    for burst, *repeats in sent.values():
        bare = np.fft.fft(np.eye(4)) * np.sqrt(burst.levels.pilot_energy) / 4
        assert (
            not repeats
            and np.linalg.norm(burst.samples[:, :, 0] - bare) ** 2
            > 0.1 * 8 * burst.levels.an_variance
        )
    # An estimate of another frame would put LR's NMSE near UR's 0.1.
    errors = {
        (int(row["frame"]) - first) % 2**32: float(row["nmse"])
        for row in rows(tmp_path / "r", "lr")
    }
    assert np.mean([errors[number] for number in (12, 13, 14, 15, 16, 17)]) < 0.012
    assert np.mean([error for number, error in errors.items() if number > 27]) < 0.005


def test_a_stalled_consumer_holds_nobody_up_for_long_and_its_gap_is_counted(tmp_path):
    with Processes(tmp_path) as group:
        big = ("--codewords", 512)  # so that the buffers on the way fill soon
        for role in ("ur", "tx", "lr"):
            group.role(role, *big)
        group.role("air", *big, "--record", tmp_path / "r")
        group.wait(lambda: rows(tmp_path / "r", "ur"))
        group.children["ur"].send_signal(signal.SIGSTOP)
        group.wait_for_log("air", "dropping bursts")
        before = len(rows(tmp_path / "r", "lr"))
        group.wait(lambda: len(rows(tmp_path / "r", "lr")) > before + 20)
        group.children["ur"].send_signal(signal.SIGCONT)
        group.wait_for_log("ur", "missed")
        resumed = len(rows(tmp_path / "r", "lr"))
        group.wait(lambda: int(rows(tmp_path / "r", "ur")[-1]["frame"]) > resumed + 10)
        # The air also counts what it cannot send to a role that has left, so it stops first,
        # once LR begins no more frames and UR has caught up.
        group.children["lr"].send_signal(signal.SIGSTOP)
        last = int(rows(tmp_path / "r", "lr")[-1]["frame"])
        group.wait(lambda: int(rows(tmp_path / "r", "ur")[-1]["frame"]) >= last)
        air, ur = group.stop("air"), group.stop("ur")
        group.children["lr"].send_signal(signal.SIGCONT)
        assert_accounted(group.stop("lr"))
    assert ur["counters"]["missed"] == air["counters"]["dropped"] > 20


@pytest.mark.parametrize("link", ["flat", "ofdm"])
def test_a_role_with_another_scenario_exits_with_the_difference_and_the_air_lives(tmp_path, link):
    with Processes(tmp_path) as group:
        group.role("air", *FAST[link])
        group.role("lr", *FAST[link], "--nl", 1)
        assert group.exit_code("lr") == 2
        assert "the peer's scenario differs: nl is 2 there and 1 here" in group.log("lr")
        assert group.stop("air")["frames"] == 0


def test_on_a_paced_air_late_bursts_void_their_frames_and_lead_time_grows_until_they_stop(tmp_path):
    settings = ("--link", "ofdm", "--no-calibration", "--codewords", 2, "--sample-rate", 2e5)
    settings += ("--lead-time", "2.6ms", "--max-lead-time", "150ms")
    with Processes(tmp_path) as group:
        group.role("air", *settings, "--speed", 2, "--record", tmp_path / "r")
        for role in ("tx", "lr"):
            group.role(role, *settings)
        group.wait_for_log("tx", "lead time is now")
        group.role("ur", *settings)
        group.wait(lambda: len(rows(tmp_path / "r", "ur")) >= 5)
        lr, tx = group.stop("lr"), group.stop("tx")
    assert (
        tx["counters"]["late_bursts"] >= 1
        and lr["frames_lost"] >= tx["counters"]["late_bursts"] - 3
    )
    assert_accounted(lr)


def test_calibrate_stores_a_file_that_a_later_run_finds_stale_after_new_phases(tmp_path):
    file, settings = tmp_path / "calibration.json", FAST["ofdm"]
    with Processes(tmp_path) as group:
        group.role("air", *settings, "--rf-mismatch", "--record", tmp_path / "r")
        for role in ("lr", "ur"):
            group.role(role, *settings)
        group.start(
            "calibrate",
            [*GR_DCE, "calibrate", file, "--address", group.address, "--json", *settings[2:]],
        )
        assert len(group.result("calibrate")["ratios"]) == 4
        assert not rows(tmp_path / "r", "lr"), "it sends no forward burst"
        stored = load_calibration(file, 4)
        group.role("tx", *settings, "--calibration-file", file, "--frames", 10)
        assert group.result("tx")["counters"]["stale_calibrations"] == 1
        assert group.stop("air")["null_depth_db"] > 24
    assert load_calibration(file, 4).ratios != stored.ratios
