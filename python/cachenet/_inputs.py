"""From what a function is given to a command's flags."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypedDict

from cachenet._errors import InputError
from cachenet._native import is_range
from cachenet._toml import to_flag

Location: TypeAlias = str | os.PathLike[str]
Scenario: TypeAlias = Location | Mapping[str, Any]
"""A file, a built-in name, or a dict with a file's keys."""
Settings: TypeAlias = Mapping[str, Any]
"""Values by keys such as "caching.policy"."""

INPUTS = "cachenet-inputs"


class ClusterOptions(TypedDict, total=False):
    """The flags of real clusters."""

    speed: float
    tls: bool
    http: str
    image: str
    with_: str | Iterable[str]
    start_timeout: int
    etcd: str | Iterable[str]


def flags(options: Mapping[str, object]) -> Iterator[str]:
    for keyword, value in options.items():
        flag = "--" + keyword.rstrip("_").replace("_", "-")
        if value is True:
            yield flag
        elif value is not None and value is not False:
            yield f"{flag}={','.join(map(plain, as_list(value)))}"


def plain(value: object) -> str:
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def as_list(values: object) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def scheme_name(scheme: object) -> str:
    """Of a class, or a name as it is."""
    if not isinstance(scheme, type):
        return str(scheme)
    from cachenet._declarations import SCHEMES

    name = vars(scheme).get("name")
    if name not in SCHEMES:
        raise InputError(
            f"{scheme.__name__} is no scheme: that is a Policy or a Strategy with a `name` of its own"
        )
    if SCHEMES[name].cls is not scheme:
        raise InputError(f"`{name}` has been defined anew since this {scheme.__name__} was")
    return str(name)


def _is_graph(value: object) -> bool:
    return "networkx" in sys.modules and isinstance(value, sys.modules["networkx"].Graph)


class Inputs:
    """Saves graphs and traces as files. They stay, beside the results, so that a run can be repeated."""

    def __init__(self, out: Location | None) -> None:
        self.folder = (Path("runs") if out is None else Path(os.path.abspath(out)).parent).absolute() / INPUTS

    @contextlib.contextmanager
    def scenario(self, scenario: Scenario, settings: Settings | None) -> Iterator[list[str]]:
        """The last arguments of a command. A dict is so many changes to an empty scenario."""
        changes = [*(scenario.items() if isinstance(scenario, Mapping) else ())]
        changes = [change for change in changes if change[1] is not None] + [*(settings or {}).items()]
        args = [f"--set={key}={self.value(key, value)}" for key, value in changes]
        if not isinstance(scenario, Mapping):
            yield [*args, "--", os.fspath(scenario)]
            return
        import tempfile

        with tempfile.TemporaryDirectory() as scratch:
            empty = Path(scratch, "scenario.toml")
            empty.touch()
            try:
                yield [*args, "--", str(empty)]
            except InputError as error:
                error.args = (
                    str(error).replace(f"{empty}:1", "the scenario").replace(str(empty), "the scenario"),
                )
                raise

    def value(self, key: str, value: object) -> str:
        try:
            return to_flag(self._converted(key.split("."), value))
        except TypeError as problem:
            raise InputError(f"`{key}` {problem}") from None

    def axis(self, key: str, values: object) -> str:
        """The values of `--vary`. A range such as `10..1000x10` is one only without quotes."""
        return ",".join(
            value if isinstance(value, str) and is_range(value) else self.value(key, value)
            for value in as_list(values)
        )

    def _converted(self, keys: list[str], value: object) -> object:
        if isinstance(value, type):
            return scheme_name(value)
        if _is_graph(value):
            from cachenet._data import save_graph

            file = save_graph(value, self.folder)
            return file if keys[-1] == "file" else {"file": file}
        if keys[0] == "clients" and keys[-1] == "trace" and not isinstance(value, str | os.PathLike | None):
            from cachenet._data import save_trace

            return save_trace(value, self.folder)
        if isinstance(value, Mapping):
            return {key: self._converted([*keys, str(key)], item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._converted(keys, item) for item in value]
        return value
