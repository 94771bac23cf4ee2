"""The commands as functions. Their keywords are the flags that `docs/commands.md` describes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from cachenet._console import Console
from cachenet._errors import RunError, SchemeError
from cachenet._inputs import Inputs, as_list, flags, scheme_name
from cachenet._results import Run, Sweep, load

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack

    from cachenet._inputs import ClusterOptions, Location, Scenario, Settings

Mode = Literal["local", "sim", "docker", "k8s"]


def run(
    scenario: Scenario,
    *,
    on: Mode = "local",
    set: Settings | None = None,
    seed: int | None = None,
    out: Location | None = None,
    progress: bool = True,
    **cluster: Unpack[ClusterOptions],
) -> Run:
    """Run a scenario, and write its folder: `out`, or else `runs/NAME-TIME`.

    The scenario is a file, a built-in name or a dict. In a dict or in `set`, a topology may be a NetworkX
    graph, a trace a list, an array or a data frame, and a scheme a class.
    """
    with Inputs(out).scenario(scenario, set) as args:
        options = flags({"on": on, "seed": seed, "out": out, **cluster})
        console = Console(progress).call("run", "--json", *options, *args)
    assert console.folder is not None
    return Run(console.folder)


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int | None = None,
    on: Mode = "sim",
    set: Settings | None = None,
    seed: int | None = None,
    out: Location | None = None,
    jobs: int | None = None,
    metric: str | Iterable[str] = (),
    progress: bool = True,
    **cluster: Unpack[ClusterOptions],
) -> Sweep:
    """Run every combination of the values in `vary`, over several seeds. With the same `out`, it resumes."""
    inputs, console = Inputs(out), Console(progress)
    axes = [f"--vary={key}={inputs.axis(key, values)}" for key, values in (vary or {}).items()]
    axes += [f"--metric={key}" for key in as_list(metric)]
    options = flags({"seeds": seeds, "on": on, "seed": seed, "out": out, "jobs": jobs, **cluster})
    try:
        with inputs.scenario(scenario, set) as args:
            console.call("sweep", "--json", *axes, *options, *args)
    except RunError as error:
        if not console.printed():
            raise
        first = console.json()["failures"][0]["reason"]
        kind = SchemeError if first.startswith("a scheme failed") else RunError
        raise kind(f"{error}. The others are in {console.folder}. The first: {first}") from None
    assert console.folder is not None
    result = Sweep(console.folder)
    for cell in console.json()["cells"]:
        if cell.get("note") not in (None, "a bound"):
            console.warn(", ".join([*(f"{axis}={cell.get(axis)}" for axis in result.axes), cell["note"]]))
    return result


def replay(
    trace: Location | Iterable[Any],
    policy: str | type | Iterable[str | type] = "lru",
    *,
    capacity: int | str | Iterable[int | str],
    set: Settings | None = None,
    read: Settings | None = None,
    timestamps: bool = False,
    rate: float | None = None,
    size: int | str | None = None,
    seed: int | None = None,
    out: Location | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Play a trace through single caches, with no network. The frame has a row for each policy and capacity.

    The trace is a file, a list or an array of names, or a data frame with columns such as `name`, `size` and
    `time`. `frame.attrs["trace"]` says what became of its lines.
    """
    import tempfile

    with tempfile.TemporaryDirectory() as scratch:
        inputs = Inputs(out or Path(scratch, "results"))
        if not isinstance(trace, str | os.PathLike):
            from cachenet._data import save_trace

            trace = save_trace(trace, inputs.folder)
        out = out or Path(scratch, "results")
        args = [f"--policy={scheme_name(scheme)}" for scheme in as_list(policy)]
        args += [f"--capacity={amount}" for amount in as_list(capacity)]
        args += [f"--set={key}={inputs.value(key, value)}" for key, value in (set or {}).items()]
        args += [f"--read={key}={inputs.value(key, value)}" for key, value in (read or {}).items()]
        size = size if size is None or isinstance(size, str) else f"{size}B"
        args += flags({"timestamps": timestamps, "rate": rate, "size": size, "seed": seed, "out": out})
        Console(progress).call("replay", *args, "--", os.fspath(trace))
        frame: pd.DataFrame = load(out)
        return frame


def plan(scenario: Scenario, *, set: Settings | None = None, seed: int | None = None) -> dict[str, Any]:
    """What the controller would hand out: routes, the tree, SCRP tables and aggregation routers."""
    import tempfile

    with (
        tempfile.TemporaryDirectory() as scratch,
        Inputs(Path(scratch, "plan")).scenario(scenario, set) as args,
    ):
        return dict(Console().call("plan", "--json", *flags({"seed": seed}), *args).json())


class Findings:
    """What `check` has found. It is true if the scheme keeps every rule."""

    def __init__(self, rules: Mapping[str, str | None]) -> None:
        self.rules = list(rules)
        self.problems = {rule: problem for rule, problem in rules.items() if problem is not None}
        """What went wrong, by the rule that is broken."""

    def __bool__(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        lines = []
        for rule in self.rules:
            lines.append(f"{'FAILED' if rule in self.problems else 'ok':8}{rule}")
            lines += [" " * 10 + line for line in self.problems.get(rule, "").splitlines()]
        return "\n".join(lines)


def check(scheme: str | type, *, set: Settings | None = None, progress: bool = True) -> Findings:
    """Test a policy or a strategy against the rules that every scheme must keep. `set` has its parameters."""
    console, inputs = Console(progress), Inputs(None)
    settings = [f"--set={key}={inputs.value(key, value)}" for key, value in (set or {}).items()]
    try:
        console.call("check", "--json", *settings, "--", scheme_name(scheme))
    except RunError:
        if not console.printed():
            raise
    return Findings({finding["rule"]: finding["problem"] for finding in console.json()["rules"]})
