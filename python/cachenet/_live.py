"""A cluster that stays up while Python works with it."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from cachenet._console import Console
from cachenet._errors import Error, InputError
from cachenet._inputs import Inputs, flags
from cachenet._results import Run

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from cachenet._inputs import ClusterOptions, Location, Scenario, Settings

_TIMES = ("lasting", "delay", "extra_delay", "jitter")


class Answer(NamedTuple):
    content: bytes
    at: str
    """The node that asked."""
    answered_by: str
    source: str
    """Its "cache" or its "origin", or "aggregated" if the request joined another there."""
    hops: int
    wall_ms: float

    def __repr__(self) -> str:
        return f"<cachenet.Answer of {len(self.content)} bytes from {self.answered_by} ({self.source})>"


class Cluster:
    """What `up` gives."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name = name
        """For `--name`, so that the commands reach it too."""
        self.folder = folder

    def _call(self, command: str, *args: str) -> Console:
        return Console(progress=False).call(command, f"--name={self.name}", *args)

    def status(self) -> dict[str, Any]:
        """As `cachenet status --json` has it."""
        return dict(self._call("status", "--json").json())

    def fault(self, kind: str, *nodes: str | int, **options: str | float | bool) -> str:
        """Inject a fault, as in `fault("kill", "edge", lasting="5s")` or `fault("cut", "a", "b")`.

        Kinds and options are those of `cachenet fault`, and `lasting` is its `--for`. A time that is a
        number is in seconds. Gives a description.
        """
        for key in _TIMES:
            if isinstance(seconds := options.get(key), int | float):
                options[key] = f"{seconds:.9f}s"
        named = {"for" if key == "lasting" else key: value for key, value in options.items()}
        return self._call("fault", kind, *flags(named), "--", *map(str, nodes)).printed()

    def heal(self) -> None:
        """End every fault that is in force."""
        self._call("fault", "heal")

    def get(self, name: str, *, at: str | int | None = None) -> Answer:
        """Fetch an object. By default the first node with a gateway asks, or else the first with clients."""
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch, "content")
            facts = self._call("get", "--json", *flags({"at": at, "out": file}), "--", name).json()
            return Answer(file.read_bytes(), *(facts[field] for field in Answer._fields[1:]))

    @property
    def result(self) -> Run:
        """It is there once the cluster is down."""
        if not (self.folder / "summary.json").exists():
            raise InputError("a cluster has results only after its `with` block has ended well")
        return Run(self.folder)


@contextlib.contextmanager
def up(
    scenario: Scenario,
    *,
    on: Literal["local", "docker", "k8s"] = "local",
    set: Settings | None = None,
    seed: int | None = None,
    out: Location | None = None,
    name: str | None = None,
    **cluster: Unpack[ClusterOptions],
) -> Iterator[Cluster]:
    """Start a cluster for a `with` block. It goes down when the block or this process ends."""
    name = name or f"python-{os.urandom(6).hex()}"
    with Inputs(out).scenario(scenario, set) as args:
        options = flags({"on": on, "seed": seed, "out": out, "name": name, **cluster})
        console = Console(progress=False)
        try:
            console.call("up", "--tied", *options, *args)
        except (KeyboardInterrupt, Warning):
            # Either may come just as the cluster is up.
            if console.printed():
                _stop_quietly(name)
            raise
    assert console.folder is not None
    try:
        yield Cluster(name, console.folder)
    except BaseException:
        _stop_quietly(name)
        raise
    _stop(name)


def _stop(name: str) -> None:
    Console(progress=False).call("down", f"--name={name}", "--json")


def _stop_quietly(name: str) -> None:
    """The error that is under way says more."""
    with contextlib.suppress(Error, Warning):
        _stop(name)
