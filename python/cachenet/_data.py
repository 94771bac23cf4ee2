"""Writes graphs and traces in formats that the commands read. Each file is named by its hash."""

import csv
import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping, Set
from pathlib import Path
from typing import Any

import pandas as pd

from cachenet._errors import InputError


def _save(folder: Path, name: str, write: Callable[[Path], object]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        draft, digest = Path(scratch, "draft"), hashlib.sha256()
        write(draft)
        with draft.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
        path = folder / name.format(digest.hexdigest()[:16])
        os.replace(draft, path)
    return path


def _attributes(attributes: Mapping[Any, Any], without: Set[str]) -> dict[str, Any]:
    values = {
        str(key): value.tolist() if hasattr(value, "tolist") else value for key, value in attributes.items()
    }
    return {key: _plain(value) for key, value in values.items() if key.lower() not in without}


def _plain(value: object) -> object:
    """What JSON lacks goes as text, so that the reader names it if it matters."""
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return str(value)
    return value


def save_graph(graph: Any, folder: Path) -> Path:
    """A node's name is `str(node)`, whatever labels it has."""
    if len({str(node) for node in graph}) < len(graph):
        raise InputError("two nodes of the graph have one name as text, such as 1 and '1'")
    document = {
        "graph": _attributes(graph.graph, frozenset()),
        "nodes": [
            {**_attributes(attributes, {"id", "label", "name"}), "id": str(node)}
            for node, attributes in graph.nodes(data=True)
        ],
        "edges": [
            {**_attributes(attributes, {"source", "target"}), "source": str(a), "target": str(b)}
            for a, b, attributes in graph.edges(data=True)
        ],
    }
    return _save(folder, "graph-{}.json", lambda path: path.write_text(json.dumps(document, indent=0)))


def save_trace(trace: object, folder: Path) -> Path:
    frame = _frame(trace)
    if frame.empty:
        raise InputError("the trace has no requests")
    columns = {}
    for position, heading in enumerate(frame.columns):
        column = frame.iloc[:, position]
        if pd.api.types.is_timedelta64_dtype(column):
            column = column.dt.total_seconds()
        elif pd.api.types.is_float_dtype(column):
            # Whole numbers become floats when one is missing.
            column = column.convert_dtypes()
        elif pd.api.types.is_object_dtype(column):
            column = column.map(
                lambda cell: cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else cell
            )
        columns[str(heading)] = column
    if len(columns) < len(frame.columns):
        raise InputError("two columns of the trace have one heading")
    table = pd.DataFrame(columns)
    return _save(
        folder, "trace-{}.csv", lambda path: table.to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC)
    )


def _frame(trace: object) -> pd.DataFrame:
    if isinstance(trace, pd.Series):
        trace = trace.to_frame("name")
    if isinstance(trace, pd.DataFrame):
        if isinstance(trace.index, pd.DatetimeIndex | pd.TimedeltaIndex) and trace.index.name is None:
            trace = trace.rename_axis("time")
        is_data = all(name is not None and name not in trace.columns for name in trace.index.names)
        return trace.reset_index(drop=not is_data)
    if hasattr(trace, "to_pandas"):
        return _frame(trace.to_pandas())
    array: Any = trace
    if isinstance(trace, Mapping) or getattr(getattr(trace, "dtype", None), "names", None):
        return pd.DataFrame(array)
    if isinstance(trace, Set | bytes) or not isinstance(trace, Iterable) or getattr(trace, "ndim", 1) != 1:
        raise InputError("a trace is a file, a list or a one-dimensional array of names, or a data frame")
    if hasattr(trace, "dtype"):
        return pd.DataFrame({"name": array})
    requests = list(trace)
    if requests and (isinstance(requests[0], Mapping) or hasattr(requests[0], "_fields")):
        return pd.DataFrame(requests)
    if requests and isinstance(requests[0], list | tuple):
        raise InputError(
            "the rows of this trace do not say what their values are; "
            'give a data frame, as in pandas.DataFrame(rows, columns=["time", "name", "size"])'
        )
    # As they are: beside one float or one None, large numbers would all be rounded.
    return pd.DataFrame({"name": pd.Series(requests, dtype=object)})
