"""The schemes that have been defined, and what the compiled part is told of each."""

import functools
import inspect
import linecache
import random
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from cachenet import _native
from cachenet._parameters import Parameter, parameters_of

if TYPE_CHECKING:
    from cachenet._schemes import Needs


class Snapshot(NamedTuple):
    """A plugin as a run's folder keeps it."""

    name: str
    hash: str
    files: list[tuple[str, bytes]]
    confined: str | None = None
    """Why no other process can load it."""


class Declaration(NamedTuple):
    name: str
    parameters: list[Parameter]
    methods: list[str]
    needs: "Needs | None"
    oracle: bool
    make: Callable[[dict[str, Any], tuple[int, int] | None], object]
    make_controller: Callable[[dict[str, Any]], object] | None
    snapshot: Callable[[], Snapshot]


class Place(NamedTuple):
    """Where code was defined, with the lines that its file or its cell had then."""

    file: str
    line: int
    lines: list[str]


class Scheme(NamedTuple):
    cls: type[Any]
    base: type
    parameters: list[Parameter] | None = None
    """For a class that has come from another process, where its annotations could be read."""

    def declaration(self, snapshot: Callable[[], Snapshot]) -> Declaration:
        cls, base = self.cls, self.base
        part = cls.controller if hasattr(base, "controller") else None
        return Declaration(
            name=cls.name,
            parameters=parameters_of(cls) if self.parameters is None else self.parameters,
            methods=[name for name in _methods(base) if getattr(cls, name) is not getattr(base, name)],
            needs=cls.needs if hasattr(base, "needs") else None,
            oracle=bool(hasattr(base, "oracle") and cls.oracle),
            make=functools.partial(_make, cls),
            make_controller=functools.partial(_make_controller, part) if part else None,
            snapshot=snapshot,
        )


SCHEMES: dict[str, Scheme] = {}
PLACES: WeakKeyDictionary[type, Place] = WeakKeyDictionary()


def _methods(base: type) -> list[str]:
    return [name for name, value in vars(base).items() if inspect.isfunction(value)]


def _make(cls: type[Any], keywords: dict[str, Any], cache: tuple[int, int] | None) -> object:
    scheme = object.__new__(cls)
    if cache is not None:
        capacity, seed = cache
        vars(scheme).update(capacity=capacity, random=random.Random(seed))
    cls.__init__(scheme, **keywords)
    return scheme


def _make_controller(cls: type[Any], keywords: dict[str, Any]) -> object:
    taken = inspect.signature(cls).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values())
    if not takes_all and (unknown := [name for name in taken if name not in keywords]):
        raise TypeError(f"{cls.__name__} takes `{unknown[0]}`, which is no parameter of its strategy")
    return cls(**{name: value for name, value in keywords.items() if takes_all or name in taken})


def _no_snapshot() -> Snapshot:
    return Snapshot("", "", [])


def note_place(cls: type) -> None:
    frame = sys._getframe(2)
    while frame.f_back and frame.f_code.co_name in ("__init_subclass__", "__new__"):
        frame = frame.f_back
    file = frame.f_code.co_filename
    linecache.checkcache(file)
    PLACES[cls] = Place(file, frame.f_lineno, linecache.getlines(file))


def register(cls: type[Any], base: type, required: tuple[str, ...]) -> None:
    """A class that cannot work is refused here, so that the traceback shows its line."""
    note_place(cls)
    if "name" not in vars(cls):
        return
    if not isinstance(cls.name, str):
        raise TypeError(f"{cls.__name__}.name must be a string")
    if missing := [name for name in required if getattr(cls, name) is getattr(base, name)]:
        raise TypeError(f"{cls.__name__} must define {', '.join(f'{name}()' for name in missing)}")
    refuse_misspellings(cls, base)
    if hasattr(base, "needs") and not isinstance(cls.needs, type(base.needs)):
        raise TypeError(f"{cls.__name__}.needs must be a cachenet.Needs")
    scheme = Scheme(cls, base)
    declaration = scheme.declaration(_no_snapshot)
    # A decorator may yet give the class the parameters that its needs name.
    _native.check_declaration(declaration if declaration.parameters else declaration._replace(needs=None))
    add(scheme)


def add(scheme: Scheme) -> None:
    """A class that is defined anew takes the place of the old one, as when a cell is run again."""
    cls = scheme.cls
    old = SCHEMES.get(cls.name, scheme).cls
    if (old.__module__, old.__name__) != (cls.__module__, cls.__name__):
        import warnings

        from cachenet._errors import ResultWarning

        both = [f"{each.__module__}.{each.__name__}" for each in (cls, old)]
        warnings.warn(f"{both[0]} takes the name `{cls.name}` from {both[1]}", ResultWarning, stacklevel=4)
    SCHEMES[cls.name] = scheme


def refuse_misspellings(cls: type, base: type) -> None:
    """A method that is never called would change the results, and say nothing."""
    hooks = _methods(base)
    unused = [name for name in hooks if getattr(cls, name) is getattr(base, name)]
    for name in _methods(cls):
        if name in hooks or name.startswith("_"):
            continue
        import difflib

        near = difflib.get_close_matches(name, unused, 1, 0.87)
        near += [hook for hook in unused if f"on_{hook}" == name or hook == f"on_{name}"]
        if near and not _is_called(name, cls):
            raise TypeError(f"{cls.__name__}.{name}() would never be called; did you mean {near[0]}()?")


def _is_called(name: str, cls: type) -> bool:
    codes = [
        value.__code__ for base in cls.__mro__ for value in vars(base).values() if inspect.isfunction(value)
    ]
    while codes:
        code = codes.pop()
        if name in code.co_names:
            return True
        codes += [constant for constant in code.co_consts if inspect.iscode(constant)]
    return False
