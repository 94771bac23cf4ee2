"""Folders of results. Opening one reads its JSON and CSV, and runs nothing."""

import html
import json
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cachenet._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMAT = 1
# The columns that hold the user's words, which stay text even if they look like numbers.
_TEXT = ("name", "node", "from", "to", "prefix", "kind", "target", "what", "subject", "policy", "metric")


def _read_json(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError) as cause:
        raise InputError(f"cannot read {path}: {cause}") from None
    if not isinstance(document, dict) or not isinstance(document.get("format", _FORMAT), int):
        raise InputError(f"cannot read {path}: cachenet did not write it")
    if document.get("format", _FORMAT) > _FORMAT:
        raise InputError(f"cannot read {path}: it is from a newer cachenet; upgrade this one")
    return document


def _unguarded(cell: Any) -> Any:
    """Less the apostrophe that keeps a spreadsheet from running it."""
    if isinstance(cell, str) and cell[:1] == "'":
        text = cell[1:]
        if text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@")):
            return text
    return cell


def _read_csv(path: Path, text: tuple[str, ...] = _TEXT) -> "pd.DataFrame":
    """A table with no rows has no file."""
    import pandas as pd

    if not path.exists():
        return pd.DataFrame()
    options: dict[str, Any] = {"keep_default_na": False, "na_values": [""]}
    # Older versions get the last digit of a float wrong unless they are asked.
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
        options["float_precision"] = "round_trip"
    try:
        frame: pd.DataFrame = pd.read_csv(path, dtype=dict.fromkeys(text, str), **options)
    except (OSError, ValueError) as cause:
        raise InputError(f"cannot read {path}: {cause}") from None
    for column in frame.columns.intersection(list(text)):
        frame[column] = frame[column].map(_unguarded)
    return frame.rename(columns=_unguarded)


def as_numbers(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """If each label is a plain number, so that they sort and plot as such."""
    import pandas as pd

    is_number = column.astype(str).str.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?(e-?\d+)?")
    numbers = pd.to_numeric(column) if is_number.all() else column
    return numbers if numbers.nunique() == column.nunique() else column


class _Folder:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()

    def _repr_html_(self) -> str | None:
        try:
            page = (self.folder / "report.html").read_text(encoding="utf-8", errors="replace")
        except OSError:
            return None
        # The sandbox keeps the page's styles from the notebook, and lets no script run.
        style = "width: 100%; height: 40em; border: 0; resize: vertical"
        return f'<iframe sandbox="" title="Report" style="{style}" srcdoc="{html.escape(page)}"></iframe>'


class Run(_Folder):
    """One run. Each table is the CSV file of its name, which `docs/results.md` describes."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        super().__init__(folder)
        self.summary = _read_json(self.folder / "summary.json")

    def __repr__(self) -> str:
        return f"<cachenet.Run with hit_ratio={self.summary.get('hit_ratio')} in {self.folder}>"

    @cached_property
    def nodes(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "nodes.csv")

    @cached_property
    def links(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "links.csv")

    @cached_property
    def windows(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "windows.csv")

    @cached_property
    def latency(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "latency.csv")

    @cached_property
    def classes(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "classes.csv")

    @cached_property
    def categories(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "categories.csv")

    @cached_property
    def ranks(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "ranks.csv")

    @cached_property
    def faults(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "faults.csv")

    @cached_property
    def degraded(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "degraded.csv")

    @cached_property
    def handovers(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "handovers.csv")

    @cached_property
    def scheme(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "scheme.csv")

    @cached_property
    def contents(self) -> "pd.DataFrame":
        return _read_csv(self.folder / "contents.csv")


class Sweep(_Folder):
    """The runs of a sweep. Each also has a folder of its own, in `runs/`."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        super().__init__(folder)
        self.axes: list[str] = _read_json(self.folder / "sweep.json").get("axes", [])
        """The keys that were varied."""
        if not (self.folder / "runs.csv").exists():
            raise InputError(f"the sweep in {self.folder} is unfinished; the same call resumes it")

    def __repr__(self) -> str:
        return f"<cachenet.Sweep over {self.axes} in {self.folder}>"

    def _table(self, name: str) -> "pd.DataFrame":
        frame = _read_csv(self.folder / name, (*self.axes, "metric"))
        for axis in frame.columns.intersection(self.axes):
            frame[axis] = as_numbers(frame[axis])
        return frame

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """A row for each run: the varied values, the seed, and the summary's numbers."""
        return self._table("runs.csv")

    @cached_property
    def means(self) -> "pd.DataFrame":
        """A row for each cell and metric: `n`, `mean`, `ci95_low` and `ci95_high`."""
        return self._table("means.csv")

    @cached_property
    def differences(self) -> "pd.DataFrame":
        """A row for each metric and each two cells that differ in one key, with `beyond_chance`."""
        return _read_csv(self.folder / "differences.csv", ("metric", "key", "a", "b", "given"))


def replay_frame(document: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(document["results"])
    frame["capacity"] = as_numbers(frame["capacity"])
    frame.attrs["trace"] = document["trace"]
    return frame


def load(folder: str | os.PathLike[str]) -> Any:
    """Open a stored folder. It gives what `run`, `sweep` or `replay` gave: a `Run`, a `Sweep` or a frame."""
    folder = Path(folder)
    if (folder / "sweep.json").exists():
        return Sweep(folder)
    if (folder / "summary.json").exists():
        return Run(folder)
    if "results" in (
        document := _read_json(folder / "results.json") if (folder / "results.json").exists() else {}
    ):
        return replay_frame(document)
    if (folder / "failure.json").exists():
        cause = _read_json(folder / "failure.json").get("cause")
        raise InputError(f"{folder} has no results, as a scheme failed:\n{cause}")
    raise InputError(f"{folder} has no summary.json, so it is not a finished run, a sweep or a replay")
