"""The built-in profiles and methods. A new one is a new file and one line here."""

from __future__ import annotations

from .plugins import Plugins

PROFILES = Plugins(
    "profile",
    "protocol.profiles.profile:Profile",
    {
        "paper": "protocol.profiles.paper:Paper",
        "hardened": "protocol.profiles.hardened:Hardened",
        "secret": "protocol.profiles.secret:Secret",
    },
)
ESTIMATORS = Plugins(
    "estimator",
    "protocol.methods.estimators:Estimator",
    {
        "lmmse": "protocol.methods.estimators:LmmseEstimator",
        "least-squares": "protocol.methods.estimators:LeastSquares",
    },
)
#: Each profile brings its own AN design and allocator, so these two have no names to choose from.
AN_DESIGNS = Plugins("an_design", "protocol.methods.an_designs:AnDesign", {})
ALLOCATORS = Plugins("allocator", "protocol.methods.allocators:Allocator", {})
#: The two names stand for families of rooms, which `protocol.rate.assumed_rooms` lists.
ASSUMED_ROOMS = Plugins(
    "assumed_room", "rooms.channel_model:ChannelModel", {"indoor": "", "rayleigh": ""}
)
CHANNEL_FILES = (".npz", ".mat")
