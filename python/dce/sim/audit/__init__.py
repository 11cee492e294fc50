"""The audit: eavesdroppers against a scenario, and a verdict on what holds."""

from .conditions import AuditSettings, Condition
from .report import Report
from .run import audit
from .scoring import Scoreboard, Truth, audit_observations

__all__ = [
    "AuditSettings",
    "Condition",
    "Report",
    "Scoreboard",
    "Truth",
    "audit",
    "audit_observations",
]
