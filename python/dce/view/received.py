"""The bytes that LR has received, in bounded memory, and what they look like."""

from __future__ import annotations

import codecs
import io
import warnings
from typing import Any

import numpy as np

#: So much of a stream's start is kept. Of the rest, only the newest bytes are.
KEPT_BYTES = 4 << 20
_TAIL_BYTES = 4096
_PICTURES = ("PNG", "JPEG", "GIF", "BMP", "PPM", "WEBP")
_MOST_PIXELS = 16 << 20


class ReceivedBytes:
    """Takes pieces in any order, and any number of times. Other bytes at a place begin anew."""

    def __init__(self) -> None:
        #: Rises with every change.
        self.revision = 0
        self._clear()

    def _clear(self) -> None:
        self._bytes, self._known = np.zeros(KEPT_BYTES, np.uint8), np.zeros(KEPT_BYTES, bool)
        self._tail, self._end = b"", 0
        #: How many bytes have come.
        self.count = 0
        #: Whether the stream matched the sender's digest, once it has ended and all of it is here.
        self.intact: bool | None = None

    def add(self, offset: int, data: bytes, intact: bool | None = None) -> None:
        """Take `data`, whose place in the sender's stream is `offset`."""
        kept = np.frombuffer(data[: max(KEPT_BYTES - offset, 0)], np.uint8)
        place = slice(offset, offset + len(kept))
        if (self._known[place] & (self._bytes[place] != kept)).any():
            self._clear()
        end = offset + len(data)
        new = int((~self._known[place]).sum()) + max(end - max(offset, self._end, KEPT_BYTES), 0)
        self._bytes[place], self._known[place] = kept, True
        if end > self._end:
            self._tail, self._end = (self._tail + data)[-_TAIL_BYTES:], end
        if new or intact is not None:
            self.count, self.revision = self.count + new, self.revision + 1
            self.intact = intact if self.count == self._end else None

    def start(self) -> bytes:
        """Return the stream from its first byte up to the first that is missing."""
        known = self._known[: self._end]
        return self._bytes[: len(known) if known.all() else int(known.argmin())].tobytes()

    def newest(self) -> bytes:
        """Return the last few thousand bytes. Those that are missing are left out."""
        if self._end > KEPT_BYTES:
            return self._tail
        place = slice(max(self._end - _TAIL_BYTES, 0), self._end)
        return bytes(self._bytes[place][self._known[place]])


def as_picture(start: bytes) -> Any:
    """Return the Pillow image, in RGBA, of as much of a picture as `start` holds, or else None."""
    from PIL import Image, ImageFile, ImageOps

    before, ImageFile.LOAD_TRUNCATED_IMAGES = ImageFile.LOAD_TRUNCATED_IMAGES, True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image = Image.open(io.BytesIO(start), formats=_PICTURES)
            if image.width * image.height > _MOST_PIXELS:
                return None
            image.thumbnail((1024, 1024))
            return (ImageOps.exif_transpose(image) or image).convert("RGBA")
    except Exception:  # Pillow's readers raise errors of many kinds for a damaged file
        return None
    finally:
        ImageFile.LOAD_TRUNCATED_IMAGES = before


def as_text(start: bytes, newest: bytes) -> str:
    """Return `newest` as text or, if it is none, in hexadecimal. `start` may have a byte order.

    Examples:
        >>> as_text(b"", "café".encode("cp1252") + b"!"), as_text(b"", bytes([0, 1, 255]))
        ('café!', '00 01 ff')
    """
    for mark, encoding in ((codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be")):
        if start.startswith(mark):
            aligned = newest[len(start) % 2 :] if len(start) > len(newest) else newest
            return aligned.decode(encoding, "ignore").lstrip("\ufeff")
    try:  # a character may be cut at either end
        whole = newest.lstrip(bytes(range(0x80, 0xC0)))
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(whole)
    except UnicodeDecodeError:
        text = newest.decode("cp1252", "replace")
    odd = sum(not (each.isprintable() or each.isspace()) for each in text)
    return text if odd <= len(text) // 50 else newest[-512:].hex(" ")
