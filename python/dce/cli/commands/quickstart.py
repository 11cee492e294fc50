"""`gr_dce quickstart`."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import click

from ...formats.output_files import Output, make_folder
from ..flags import Given, json_option
from ..output import print_json
from ..payload import check_delivery, check_files, payload_figures, tell_of_ur
from ..running import build_setup, print_scores
from .loopback import run_loopback

_PLOTS = ("quickstart.png", "picture.png")
_ROOM = {"link": "ofdm", "cfo_hz": 2000.0, "clock_ppm": 2.0, "rf_mismatch": True, "taps": 4}
#: The runs that send the picture. In 60 frames it goes round three times; a secret run ends
#: when it has arrived.
_PICTURE_RUNS = {"hardened": {"frames": 60}, "secret": {"ur_taps": 4}}


def _run(values: dict[str, Any], as_json: bool) -> dict[str, Any]:
    setup = build_setup(Given(values))
    result = run_loopback(setup)
    if not as_json:
        print_scores(setup.scenario, setup.options.link, result)
    if setup.options.send:
        check_delivery(result.get("delivery"))
        result |= payload_figures(setup, result)
        tell_of_ur(result)
    if not as_json:
        print()
    return result


@click.command("quickstart")
@click.option(
    "--out", default="results", show_default=True, metavar="DIR", help="Where the plots go."
)
@json_option
def command(out: str, as_json: bool) -> None:
    """Run the paper's flat link, then send a picture over the OFDM link.

    It is sent in the hardened and in the secret profile. LR's copies are drawn beside those of
    UR's best listener.
    """
    from ...plots.picture import draw_copies, postcard
    from ...plots.run_chart import draw_runs

    make_folder("--out", out)
    check_files(Output("--out", Path(out, name), "replacing") for name in _PLOTS)
    results, picture, copies = [_run({"link": "flat", "frames": 1000}, as_json)], postcard(), {}
    with tempfile.TemporaryDirectory(prefix="gr-dce-") as folder:
        (sent := Path(folder, "sent")).write_bytes(picture)
        for profile, values in _PICTURE_RUNS.items():
            paths = {node: Path(folder, f"{profile}-{node}") for node in ("lr", "ur")}
            files = {"send": str(sent), "receive": str(paths["lr"]), "ur_guess": str(paths["ur"])}
            results.append(_run({**_ROOM, "profile": profile, **values, **files}, as_json))
            for node, path in paths.items():
                copies[profile, node] = path.read_bytes() if path.exists() else b""
    plot = draw_runs(results[:2], Path(out, _PLOTS[0]))
    drawn = draw_copies(picture, copies, Path(out, _PLOTS[1]))
    if as_json:
        print_json({"runs": results, "files": [str(plot), str(drawn)]})
    else:
        print(f"Plot: {plot}\nThe picture, as LR and UR got it: {drawn}")
