"""What a flowgraph prints when it stops."""

import json
import re
import subprocess
import sys
from dataclasses import replace

import pytest
from gnuradio import blocks, dce
from support.command import gr_dce
from support.flowgraphs import Rig, connect, flat_link
from support.processes import wait_until

SCORER = "from gnuradio import dce; dce.scorer(dce.Scenario(), verbose=True).end()"


def test_the_summary_has_the_figures_of_the_json(capsys):
    scenario, printed = dce.Scenario(seed=1), {}
    for style in ("summary", "auto"):
        rig, scorer = Rig(), dce.scorer(scenario, frames=12, verbose=True, style=style)
        flat_link(rig, scenario, 12, swap={"score": scorer})
        with rig.running():
            rig.wait()
        printed[style] = capsys.readouterr().out
    lr, ur, rest = printed["summary"].splitlines()
    found = json.loads(printed["auto"])
    for line, node in ((lr, "lr"), (ur, "ur")):
        nmse = float(re.search(r"12 frames.* NMSE (\S+)", line)[1])
        assert nmse == pytest.approx(found[f"nmse_{node}"], rel=0.01)
    assert ur.startswith("Naive UR") and rest.startswith(f"Gap {found['gap_db']:.1f} dB; null")


@pytest.mark.slow
def test_grcs_console_gets_the_summary_though_it_is_a_pipe(tmp_path):
    grc = tmp_path / "gnuradio-companion"
    grc.write_text(f"import subprocess, sys; subprocess.run([sys.executable, '-c', {SCORER!r}])")
    assert subprocess.check_output([sys.executable, grc], text=True) == "No frame was scored.\n"


@pytest.mark.slow
def test_a_clean_run_reports_no_fault_though_it_calibrates_and_ur_decodes_nothing():
    done = gr_dce("loopback", "--link", "ofdm", "--profile", "secret", "--frames", 2, "--seed", 1)
    assert done.stdout.endswith("\nNo role counted a fault.\n")


@pytest.mark.slow
def test_the_summary_counts_the_frames_that_lr_hears_and_cannot_decode(capsys):
    s, rig = dce.Scenario(profile="secret", codewords=512, seed=1), Rig()
    made = {node: dce.receiver(s, None, node, frames=3) for node in ("lr", "ur")}
    made |= {"tx": dce.transmitter(s, None), "air": dce.mimo_channel(replace(s, noise_lr=300))}
    made["score"] = dce.scorer(s, frames=3, verbose=True, style="summary")
    wires = "lr air, tx air, air.tx tx, air.lr lr, air.ur ur, air.truth score"
    connect(rig.top, made, [*wires.split(","), *(f"{n}.results score" for n in ("tx", "lr", "ur"))])
    with rig.running():
        rig.wait()
    assert re.search(r"Also counted: frames failed at LR \(\d\)\.$", capsys.readouterr().out)


def test_a_node_that_stops_before_the_air_of_its_own_flowgraph_is_no_news(tmp_path, capsys):
    s, w, address, rig = dce.Scenario(nu=1), dce.Waveform(), f"ipc://{tmp_path}/air", Rig()
    air, source = dce.ofdm_air(s, w, address=address, speed=1), dce.air_source(s, w, "ur", address)
    rig.collect(air, "truth")
    rig.top.connect(source, blocks.head(8, 100), blocks.null_sink(8))
    with rig.running():
        wait_until(lambda: air.counters["departures"])
    assert capsys.readouterr().err == ""
