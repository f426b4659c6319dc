"""The errors that all three packages raise on purpose."""

__all__ = ["InputError", "MyoError"]


class MyoError(Exception):
    """A failure whose message is written for the user. Commands print it and exit with 1."""

    exit_code = 1


class InputError(MyoError, ValueError):
    """Bad input. The message names the file or argument, the cause and the remedy."""

    exit_code = 2
