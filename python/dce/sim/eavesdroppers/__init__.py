"""Eavesdroppers: what UR can do with its samples and the public settings."""

from .interface import Eavesdropper, Guess, SideInformation, load_eavesdropper
from .listeners import built_in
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
