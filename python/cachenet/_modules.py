"""Tells the user's own modules from those that are installed."""

import os
import sys
from types import ModuleType

_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep


def is_installed(file: str) -> bool:
    parts = file.split(os.sep)
    return "site-packages" in parts or "dist-packages" in parts or file.startswith(_STANDARD_LIBRARY)


def own_file(module: ModuleType | None) -> str | None:
    """The file of a module that another machine would lack, or may find changed."""
    attributes = getattr(module, "__dict__", {})
    file, name = attributes.get("__file__"), attributes.get("__name__", "")
    if not isinstance(file, str) or name.partition(".")[0] == "cachenet" or is_installed(file):
        return None
    return file if os.path.isfile(file) else None


def own_modules() -> dict[str, ModuleType]:
    return {name: module for name, module in list(sys.modules.items()) if own_file(module)}
