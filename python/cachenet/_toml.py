"""Python's values as a scenario writes them."""

import datetime
import json
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Set

# Such as `lru`, `1%` and `2MB`. Nothing else in TOML looks like these.
_WORD = re.compile(r"(?!(true|false|inf|nan)$)[A-Za-z][\w-]*|(?!0[xob])\d+(\.\d+)?(%B?|[A-Za-z]+)", re.ASCII)


def to_toml(value: object) -> str:
    """On one line."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, os.PathLike):
        return to_toml(os.fsdecode(value))
    if isinstance(value, datetime.timedelta):
        return to_toml(f"{value // datetime.timedelta(microseconds=1)}us")
    if isinstance(value, Mapping):
        pairs = [f"{to_toml(str(key))} = {to_toml(item)}" for key, item in value.items() if item is not None]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        items = [to_toml(item) for item in value]
        return "[" + ", ".join(sorted(items) if isinstance(value, Set) else items) + "]"
    raise TypeError(f"has a value that a scenario cannot hold: {value!r}")


def to_flag(value: object) -> str:
    """For `--set` and `--vary`, where a word needs no quotes, and nothing removes the key."""
    if value is None:
        return ""
    return value if isinstance(value, str) and _WORD.fullmatch(value) else to_toml(value)
