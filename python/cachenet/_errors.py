"""What the package raises."""

import os


class Error(Exception):
    """The base of all others."""


class InputError(Error, ValueError):
    """Something that was given is wrong, and nothing was run."""


class RunError(Error):
    """A run began, and did not end well."""


class SchemeError(RunError):
    """A scheme raised an exception or broke a rule. The message has its traceback."""

    def __init__(self, message: str, node: str | None = None, time: float | None = None) -> None:
        super().__init__(message)
        self.node = node
        """`None` in a replay."""
        self.time = time
        """Seconds into the run."""


class ResultWarning(UserWarning):
    """The results may not be what they seem."""


def format_traceback(error: BaseException) -> str:
    """It starts at the user's own code."""
    import traceback

    frames = error.__traceback__
    while frames and os.path.dirname(frames.tb_frame.f_code.co_filename) == os.path.dirname(__file__):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
