"""What a check of `gr_dce doctor` gives."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """`state` is "ok", "warning", "fault", or "invalid" for a user's file."""

    check: str
    state: str
    detail: str
    fix: str = ""
