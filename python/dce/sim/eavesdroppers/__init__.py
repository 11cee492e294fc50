"""Eavesdroppers: what UR can do with its samples and the public settings."""

from .interface import Eavesdropper, Guess, SideInformation
from .listeners import built_in
from .loading import load_eavesdropper
from .observation import Observation
from .pooling import looks
from .round_trip import training_estimate

__all__ = [
    "Eavesdropper",
    "Guess",
    "Observation",
    "SideInformation",
    "built_in",
    "load_eavesdropper",
    "looks",
    "training_estimate",
]
