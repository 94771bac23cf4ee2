"""Calls a command, and shows what it says in a terminal or a notebook."""

import functools
import json
import math
import re
import sys
import time
import warnings
from pathlib import Path
from typing import Any

from cachenet import _native
from cachenet._cli import introduce_interpreter
from cachenet._errors import InputError, ResultWarning
from cachenet._inputs import INPUTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cachenet._declarations import Declaration, Scheme, Snapshot

_BAR = 24
# Seconds before the first sign of progress, and between two: where a line can be redrawn, and where not.
_REDRAW, _NEW_LINE = 0.25, 5.0
# What the reader says of a trace that was given as names.
_OBVIOUS = re.compile(
    r"the trace: (read as `table`: the name is `name`|.*; skipped 1 of title and header \(first in line 1\))"
)


class Console:
    """The compiled part calls these methods."""

    def __init__(self, progress: bool = True) -> None:
        self.folder: Path | None = None
        self.warnings: list[str] = []
        self._printed: list[str] = []
        self._shows_progress = progress and sys.stderr is not None
        self._redraws = self._shows_progress and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._last_shown = time.monotonic()
        self._last_message = ""
        self._width = 0

    def progress(self, done: float, message: str) -> None:
        now = time.monotonic()
        if not self._shows_progress or now < self._last_shown + (_REDRAW if self._redraws else _NEW_LINE):
            return
        if message == self._last_message:
            return
        self._last_shown, self._last_message = now, message
        if not math.isnan(done):
            done = min(done, 1)
            message = f"[{'=' * round(done * _BAR):{_BAR}}] {done:4.0%}  {message}"
        if self._redraws:
            self._draw(message)
        else:
            self.note(message)

    def end_progress(self) -> None:
        if self._width:
            self._draw("")

    def _draw(self, line: str) -> None:
        print(f"\r{line:{self._width}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self._width = len(line)

    def aside(self, text: str) -> None:
        if self._shows_progress and not text.startswith("next: cachenet"):
            self.note(text)

    def note(self, text: str) -> None:
        self.end_progress()
        print(text, file=sys.stderr, flush=True)

    def remarks(self, notices: list[str], warnings: list[str]) -> None:
        for notice in map(_about_data, notices):
            if not _OBVIOUS.fullmatch(notice):
                self.note(f"note: {notice}")
        self.warnings += map(_about_data, warnings)

    def print(self, text: str) -> None:
        self._printed.append(text)

    def results_in(self, folder: str) -> None:
        self.folder = Path(folder).absolute()

    def printed(self) -> str:
        return "\n".join(self._printed)

    def json(self) -> Any:
        return json.loads(self.printed())

    def call(self, *args: str) -> "Console":
        """Runs the command in this process."""
        if loading := getattr(sys.modules.get("cachenet._plugins"), "loading", None):
            raise InputError(
                f"{loading[0].name} starts a run as it is loaded, and each node loads it. "
                'Put that under `if __name__ == "__main__":`.'
            )
        introduce_interpreter()
        try:
            _native.call(["cachenet", *args], _declarations(), self)
        except KeyboardInterrupt:
            if self.folder:
                self.note(f"interrupted; what was measured is in {self.folder}")
            raise
        finally:
            self.end_progress()
        self.warn(*self.warnings)
        return self

    def warn(self, *texts: str) -> None:
        """At the user's own line."""
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith(("cachenet._", "contextlib")):
            frame, level = frame.f_back, level + 1
        for text in dict.fromkeys(texts):
            warnings.warn(text, ResultWarning, stacklevel=level)


def _about_data(text: str) -> str:
    """The user has never seen the file that a trace was saved as."""
    return re.sub(rf"^.*/{INPUTS}/trace-\w+\.csv: ", "the trace: ", text)


def _declarations() -> "list[Declaration]":
    if "cachenet._declarations" not in sys.modules:
        return []
    from cachenet._declarations import SCHEMES

    return [scheme.declaration(functools.partial(_capture, scheme)) for scheme in list(SCHEMES.values())]


def _capture(scheme: "Scheme") -> "Snapshot":
    from cachenet._capture import capture

    return capture(scheme)
