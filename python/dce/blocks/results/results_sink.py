"""The Results Recorder block."""

from __future__ import annotations

from pathlib import Path

from ...core.scenario import Scenario
from ...formats.recording.writer import SCORER_NAMES, RecordingWriter, ResultsWriter, check_new
from ...protocol.burst import Burst
from ...protocol.burst_types import MetricsBurst
from ..framework.base import Block


class results_sink(Block):
    """Writes the scorer's side of a run into `folder`, apart from what the roles received.

    The `metrics` bursts on `in` become lines of `name`.csv. The air's true channels, the sent
    symbols of a payload and Tx's aim become the recordings "truth", "sent" and "aim", for replay.

    Args:
        scenario: The settings on which all roles agree.
        folder: Where the files go. It is made if it is missing.
        name: The table's file name, without `.csv`.

    Examples:
        >>> import tempfile
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> folder = tempfile.TemporaryDirectory()
        >>> top.msg_connect(dce.scorer(s), "metrics", dce.results_sink(s, folder.name), "in")
        >>> folder.cleanup()
    """

    def __init__(
        self, scenario: Scenario, folder: str = "recording", name: str = "results"
    ) -> None:
        super().__init__(scenario)
        self._folder, self._table = folder, Path(folder, f"{name}.csv")
        check_new(self._table)
        self._public = scenario.shared()
        self._results: ResultsWriter | None = None
        self._recordings: dict[str, RecordingWriter] = {}
        self.listen("in", self._on_burst, "metrics", "truth", "sent", "uplink", "downlink")

    def begin(self) -> None:
        if self._results is None:
            self._results = ResultsWriter(self._table)
            return
        self._results.reopen()
        for writer in self._recordings.values():
            writer.reopen()

    def end(self) -> None:
        for writer in (self._results, *self._recordings.values()):
            if writer is not None:
                writer.close()

    def _on_burst(self, burst: Burst) -> None:
        if isinstance(burst, MetricsBurst):
            if self._results is not None:
                self._results.write(burst)
            return
        name = burst.stage if burst.stage in SCORER_NAMES else "aim"
        if name not in self._recordings:
            channels, facts = burst.samples.shape[1], {"dce:scenario": self._public}
            self._recordings[name] = RecordingWriter(self._folder, name, channels, facts)
        self._recordings[name].write_burst(burst)
