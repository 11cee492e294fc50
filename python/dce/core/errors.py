"""The two kinds of failure that users see."""


class InputError(ValueError):
    """An option, file or burst is not valid. The command line exits with 2."""


class RunError(RuntimeError):
    """A run with valid input could not go on. The command line exits with 1."""


class PeerMismatch(InputError):
    """The other end speaks another version, or runs with other settings."""
