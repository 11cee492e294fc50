"""Reading samples from SigMF recordings and raw files, in bounded memory."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.linalg import Array
from ...core.scenario import MAX_ANTENNAS
from ...protocol.burst import MAX_BURST_BYTES, Burst, BurstError
from .files import File
from .metadata import CutMetadata, check_needed, pieces

Capture = dict[str, Any]

_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.(\d{1,30}))?(Z|[-+]\d\d:\d\d)?")
Warn = Callable[[str], None]

_CHUNK_BYTES = 1 << 22
_MAX_CAPTURES = 100_000
_DATATYPE = re.compile(r"c(f32|f64|i32|i16|u32|u16)_(le|be)|c[iu]8(_le|_be)?")


def number(capture: Capture, key: str) -> float | None:
    """Return the capture's value for `key`, if it is a finite number."""
    value: Any = capture.get(key)
    return value if type(value) in (int, float) and abs(value) < 1e30 else None


def _stamp(capture: Capture) -> tuple[Fraction, Fraction] | None:
    """Return `core:datetime` in seconds, and the worth of its last digit."""
    match = _STAMP.fullmatch(str(capture.get("core:datetime")).strip().upper())
    if not match:
        return None
    day, clock, digits, zone = match.groups("")
    try:
        whole = datetime.fromisoformat(f"{day}T{clock}{zone.strip('Z') or '+00:00'}").timestamp()
    except ValueError:
        return None
    digit = Fraction(1, 10 ** len(digits))
    return int(whole) + int(digits or 0) * digit, digit


def follows_gap(before: Capture, capture: Capture, rate: float | None) -> bool:
    """Whether samples were lost, or the radio was retuned, between two successive captures.

    The most exact evidence decides. With none, SigMF says that nothing was lost.
    """

    def change(key: str) -> float | None:
        old, new = number(before, key), number(capture, key)
        return None if old is None or new is None else new - old

    def skipped(each: Capture) -> float:
        index = number(each, "core:global_index")
        return 0 if index is None else index - each["core:sample_start"]

    samples = capture["core:sample_start"] - before["core:sample_start"]
    if change("core:frequency"):
        return True
    if rate and (seconds := change("dce:time")) is not None:
        # A double holds seconds since 1970 to a quarter of a microsecond.
        rounding = abs(capture["dce:time"]) * 2.0**-52 * rate
        return bool(abs(seconds * rate - samples) > 0.5 + rounding)
    if skipped(before) != skipped(capture):
        return True
    if change("core:global_index") is not None:
        return False
    old, new = _stamp(before), _stamp(capture)
    if rate and old and new:
        return bool(abs((new[0] - old[0]) * rate - samples) > 0.5 + min(old[1], new[1]) * rate)
    return False


def _part_type(datatype: str) -> np.dtype[Any]:
    """Return the type of I or Q in a SigMF `datatype`, such as ci16_be."""
    part, _, order = datatype.partition("_")
    return np.dtype(f"{'>' if order == 'be' else '<'}{part[1]}{int(part[2:]) // 8}")


@dataclass
class Dataset:
    """One file of interleaved channels, and what is known of it."""

    data: File
    datatype: str
    channels: int
    warn: Warn
    meta: File | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    captures: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        name = (self.meta or self.data).name
        if not _DATATYPE.fullmatch(self.datatype):
            raise InputError(
                f"{name}: the format is {self.datatype!r:.40}; it must be complex and state its"
                " byte order, such as cf32_le, ci16_be or ci8"
            )
        if not 1 <= self.channels <= MAX_ANTENNAS:
            raise InputError(f"{name}: {self.channels} channels; the limit is {MAX_ANTENNAS}")
        self._part = _part_type(self.datatype)
        self._stride = 2 * self._part.itemsize * self.channels
        extra = sum(int(capture.get("core:header_bytes", 0)) for capture in self.captures)
        size = self.data.size - extra - int(self.facts.get("core:trailing_bytes", 0))
        self.count, rest = divmod(max(size, 0), self._stride)
        if rest:
            self.warn(
                f"{self.data.name} ends within a sample ({rest} bytes over): it is cut, or is not"
                f" {self.channels} channels of {self.datatype}; its whole samples are read"
            )

    @staticmethod
    def from_sigmf(meta: File, warn: Warn) -> Dataset:
        """Open the recording of a .sigmf-meta file."""
        facts, captures, end = None, [], 0
        try:
            with meta.open() as file:
                for key, value in pieces(file, meta.name):
                    if key == "global":
                        facts = value
                    elif key == "captures":
                        captures.append(value)
                    elif key == "annotations" and (span := _span(value)):
                        end = max(end, sum(span))
                    if len(captures) > _MAX_CAPTURES:
                        raise InputError(f"{meta.name}: over {_MAX_CAPTURES} captures")
        except CutMetadata as error:
            if facts is None:
                raise
            warn(f"{error}; what comes before is read")
        if facts is None:
            raise InputError(f'{meta.name}: not valid SigMF: it has no "global" object')
        check_needed(facts, captures, meta.name)
        stem = PurePosixPath(meta.name).name[: -len(".sigmf-meta")]
        data = meta.sibling(PurePosixPath(facts.get("core:dataset", f"{stem}.sigmf-data")).name)
        channels = int(facts.get("core:num_channels", 1))
        dataset = Dataset(data, facts["core:datatype"], channels, warn, meta, facts, captures)
        if end > dataset.offset + dataset.count:
            warn(
                f"{data.name} has {dataset.count} samples but its metadata reaches {end}: it is"
                " cut, or belongs to another recording; its whole frames are read"
            )
        stated = str(facts.get("core:sha512") or "").strip().lower()
        if stated and stated != data.sha512():
            why = f"{data.name} does not match the core:sha512 in {meta.name}"
            if end <= dataset.offset + dataset.count:
                raise InputError(
                    f"{why}: it is damaged or was changed; to read it anyway, delete that key"
                )
            warn(why)
        return dataset

    @property
    def offset(self) -> int:
        """The index that the metadata gives the file's first sample."""
        return int(self.facts.get("core:offset", 0))

    def _decode(self, raw: bytes) -> Array:
        parts = np.frombuffer(raw, self._part)
        with np.errstate(all="ignore"):
            values = parts.astype(np.float32)
        if self._part.kind != "f":
            values *= 2.0 ** (1 - 8 * self._part.itemsize)
            values -= self._part.kind == "u"
        return values.view(np.complex64).reshape(-1, self.channels)

    def _read(self, file: Any, count: int) -> Array:
        raw = file.read(count * self._stride)
        if len(raw) != count * self._stride:
            raise InputError(f"{self.data.name} is cut: it is shorter than its archive says")
        return self._decode(raw)

    def segments(self) -> list[tuple[int, dict[str, Any]]]:
        """Return the start of each capture, within the file, with its facts."""
        starts = [(max(int(c["core:sample_start"]) - self.offset, 0), c) for c in self.captures]
        starts = [(start, capture) for start, capture in starts if start < self.count]
        return starts if starts and starts[0][0] == 0 else [(0, {}), *starts]

    def gaps(self, rate: float | None) -> dict[int, dict[str, Any]]:
        """Return, by their starts, the first capture and those that follow a gap."""
        found: dict[int, dict[str, Any]] = {}
        before = None
        for start, capture in self.segments():
            if not start or (before and follows_gap(before, capture, rate)):
                found[start] = capture
            before = capture
        return found

    def chunks(self, step: int, cuts: Iterable[int]) -> Iterator[tuple[int, Array]]:
        """Yield an index and up to `step` samples, shape (time, channels). None spans a cut."""
        headers = Counter[int]()
        for start, capture in self.segments():
            headers[start] += capture.get("core:header_bytes", 0)
        edges = sorted({0, self.count, *(cut for cut in cuts if cut < self.count)})
        with self.data.open() as file:
            for start, end in itertools.pairwise(edges):
                file.seek(headers[start], 1)
                for at in range(start, end, step):
                    yield at, self._read(file, min(step, end - at))

    def bursts(self) -> Iterator[Burst]:
        """Yield the whole bursts of a recording of symbols, as its annotations delimit them."""
        if self.meta is None:
            raise InputError(f"{self.data.name}: bursts of the flat link need SigMF metadata")
        with self.meta.open() as meta, self.data.open() as file:
            try:
                for key, note in pieces(meta, self.meta.name):
                    span = _span(note) if key == "annotations" else None
                    if span and "dce:burst" in note and (burst := self._burst(file, note, *span)):
                        yield burst
            except CutMetadata:
                return  # said when the recording was opened

    def _burst(self, file: Any, note: dict[str, Any], start: int, count: int) -> Burst | None:
        start -= self.offset
        if start < 0 or start + count > self.count:
            return None
        try:
            if 8 * count * self.channels > MAX_BURST_BYTES:
                raise BurstError("it is over the limit of 64 MiB")
            file.seek(start * self._stride)
            flat = Burst.from_parts(note["dce:burst"], self._read(file, count).ravel())
        except BurstError as error:
            raise InputError(
                f"{self.data.name}: the burst at sample {start} does not match: {error}"
            ) from None
        rows, columns, batch = flat.samples.shape
        samples = flat.samples.reshape(rows, batch, columns).swapaxes(1, 2)
        return replace(flat, samples=samples)


def _span(note: Any) -> tuple[int, int] | None:
    """Return an annotation's start and count."""
    if not isinstance(note, dict):
        return None
    start, count = note.get("core:sample_start"), note.get("core:sample_count", 0)
    return (start, count) if type(start) is type(count) is int and count >= 0 else None  # type: ignore[return-value]


def stream(
    datasets: list[Dataset], rate: float | None = None
) -> Iterator[tuple[dict[str, Any] | None, list[Array]]]:
    """Yield the channels of files that were sampled together, at `rate` unless they state one.

    The first samples, and those after a gap, come with their capture.
    """
    first = datasets[0]
    rate = first.facts.get("core:sample_rate") or rate
    gaps, shortest = first.gaps(rate), min(dataset.count for dataset in datasets)
    for other in datasets[1:]:
        if any(start < shortest for start in other.gaps(rate).keys() ^ gaps.keys()):
            raise InputError(f"{first.data.name} and {other.data.name} have different gaps")
        if other.facts.get("core:sample_rate") != first.facts.get("core:sample_rate"):
            raise InputError(f"{first.data.name} and {other.data.name} have different sample rates")
        if other.count != first.count:
            first.warn(
                f"{first.data.name} and {other.data.name} differ in length; the shorter counts"
            )
    step = _CHUNK_BYTES // (8 * sum(dataset.channels for dataset in datasets))
    cuts = {s for d in datasets for s, c in d.segments() if s in gaps or "core:header_bytes" in c}
    for parts in zip(*(dataset.chunks(step, cuts) for dataset in datasets), strict=False):
        count = min(len(samples) for _, samples in parts)
        yield (
            gaps.get(parts[0][0]),
            [channel[:count] for _, samples in parts for channel in samples.T],
        )
