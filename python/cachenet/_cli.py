"""The `cachenet` command. It imports as little as it can, as each node of a cluster starts here."""

import os
import signal
import sys

from cachenet import _native

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cachenet._declarations import Declaration


def introduce_interpreter() -> None:
    """Have nodes and workers start in this Python, and import what it does."""
    _native.run_in(sys.executable, os.pathsep.join(os.path.abspath(folder) for folder in sys.path))


def _load(paths: list[str]) -> "list[Declaration]":
    if not paths:
        return []
    from cachenet._plugins import load_all

    # What a plugin prints must not get among the results.
    sys.stdout = sys.stderr
    return load_all(paths)


def main() -> None:
    # The commands see to Ctrl-C themselves.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    introduce_interpreter()
    sys.exit(_native.main(["cachenet", *sys.argv[1:]], _load))
