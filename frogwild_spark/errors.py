"""The errors that a user can act on. Each message says what is wrong and how to fix it."""


class FrogWildError(Exception):
    """The base class of every error that this package raises on purpose."""


class OptionError(FrogWildError, ValueError):
    """An option is unknown, out of range or contradicts another."""


class InputError(FrogWildError, ValueError):
    """The edges, vertices, sources or saved graph cannot be read as they are."""


class OutputError(FrogWildError):
    """The output cannot be written without risk to data."""


class ConvergenceError(FrogWildError):
    """Power iteration did not reach its error bound."""


class PlatformError(FrogWildError):
    """The Spark session or cluster lacks something that the run needs."""


class FrogWildWarning(UserWarning):
    """The run finished, but its input or its answer deserves a second look."""
