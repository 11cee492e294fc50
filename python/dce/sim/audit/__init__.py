"""The audit: eavesdroppers against a scenario, and a verdict on what holds."""

from .conditions import AuditSettings, Condition
from .report import Report
from .rounds import audit
from .scoreboard import Scoreboard, Truth, audit_observations

__all__ = [
    "AuditSettings",
    "Condition",
    "Report",
    "Scoreboard",
    "Truth",
    "audit",
    "audit_observations",
]
