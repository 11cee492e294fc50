"""The two kinds of failure that users see."""


class InputError(ValueError):
    """An option, file or burst is not valid. The command line exits with 2.

    Examples:
        >>> from gnuradio import dce
        >>> try:
        ...     dce.Scenario(nt=2, nl=2)
        ... except dce.InputError as error:
        ...     print("nt" in str(error))
        True
    """


class RunError(RuntimeError):
    """A run with valid input could not go on. The command line exits with 1.

    Examples:
        >>> from gnuradio import dce
        >>> issubclass(dce.RunError, RuntimeError), issubclass(dce.RunError, dce.InputError)
        (True, False)
    """


class PeerMismatch(InputError):
    """The other end speaks another version, or runs with other settings."""
