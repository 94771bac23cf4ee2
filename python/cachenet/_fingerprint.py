"""A hash of a class and of all that it uses. Unlike that of a pickle, it outlasts the interpreter."""

import contextlib
import hashlib
import sys
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType

from cachenet._modules import own_file

# These say where a class stands in its file, or come and go with use.
_INCIDENTAL = {"__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "__module__", "_abc_impl"}
_INCIDENTAL |= {"__annotations__", "__annotate_func__", "__annotations_cache__", "__dataclass_fields__"}


class Fingerprint:
    def __init__(self, cls: type) -> None:
        self.definitions: list[object] = []
        """The user's classes and functions that were met."""
        self._package = cls.__module__.partition(".")[0]
        self._hash = hashlib.sha256()
        # The objects are kept, so that no other gets one's id.
        self._seen: dict[int, tuple[int, object]] = {}
        self.add(cls)

    def hexdigest(self) -> str:
        return self._hash.hexdigest()

    def add(self, value: object) -> None:
        waiting = [value]
        while waiting:
            value = waiting.pop()
            if isinstance(value, bytes):
                self._hash.update(b"%d:%b" % (len(value), value))
            elif value is None or type(value) in (bool, int, float, complex, str):
                self._hash.update(f"{value!a};".encode())
            elif type(value) is not tuple and id(value) in self._seen:
                self._hash.update(b"@%d;" % self._seen[id(value)][0])
            else:
                if type(value) is not tuple:
                    self._seen[id(value)] = (len(self._seen), value)
                parts = self._parts(value)
                self._hash.update(f"{type(value).__name__}({len(parts)})".encode())
                waiting += reversed(parts)

    def _is_users(self, module: str | None) -> bool:
        if module == "__main__" or (module or "").partition(".")[0] == self._package:
            return True
        return module not in sys.modules or own_file(sys.modules[module]) is not None

    def _parts(self, value: object) -> list[object]:
        if isinstance(value, type | FunctionType):
            if not self._is_users(value.__module__):
                return [value.__module__, value.__qualname__]
            self.definitions.append(value)
        if isinstance(value, type):
            members = [item for item in vars(value).items() if item[0] not in _INCIDENTAL]
            return [value.__name__, value.__bases__, *sorted(members, key=lambda item: item[0])]
        if isinstance(value, FunctionType):
            scope = value.__globals__
            used = [(name, scope[name]) for name in sorted(_names(value.__code__)) if name in scope]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, value.__closure__, *used]
        if isinstance(value, CodeType):
            return [value.co_name, value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, ModuleType):
            if own_file(value) is None or value.__name__ == "__main__":
                return [value.__name__]
            return [value.__name__, *(item for item in sorted(vars(value).items()) if item[0][:2] != "__")]
        if isinstance(value, CellType):
            with contextlib.suppress(ValueError):
                return [value.cell_contents]
            return []
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, list | tuple):
            return [*value, getattr(value, "__dict__", None)]
        if isinstance(value, dict | MappingProxyType):
            return [*value.items(), getattr(value, "default_factory", None)]
        if isinstance(value, Path):
            return [str(value)]
        return _reduced(value)


def _names(code: CodeType) -> set[str]:
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)


def _reduced(value: object) -> list[object]:
    """As pickle takes it apart. What cannot be taken apart counts only by its type."""
    if hasattr(type(value), "cache_info"):
        return [getattr(value, "__wrapped__", None)]
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return [type(value)]
    if isinstance(reduced, str):
        return [reduced]
    return [*reduced[:3], *(tuple(items or ()) for items in reduced[3:5])]
