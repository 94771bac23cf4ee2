"""A scheme's parameters are those of its `__init__`. Their types say what a scenario may give."""

import dataclasses
import inspect
import sys
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias, get_args, get_origin

from cachenet._toml import to_toml


class _Kind(NamedTuple):
    name: str


Count: TypeAlias = Annotated[int, _Kind("count")]
"""A whole number from 1 up."""
Fraction: TypeAlias = Annotated[float, _Kind("fraction")]
"""A number from 0 to 1."""
Duration: TypeAlias = Annotated[float, _Kind("duration")]
"""Seconds, above 0. A scenario writes it with a unit, as in "500ms"."""
Time: TypeAlias = Annotated[float, _Kind("time")]
"""The same, from 0 up."""
Nodes: TypeAlias = Annotated[int | list[int], _Kind("nodes")]
"""For a strategy: a count, or a selector, which arrives as the nodes' numbers."""

_PLAIN: dict[object, str] = {bool: "flag", int: "integer", float: "real", str: "text"}
_TYPES = (
    "bool, int, float, str, a Literal of strings, one of cachenet's Count, Fraction, Duration, Time and "
    "Nodes, or a list or a dict of Fraction"
)


class Parameter(NamedTuple):
    name: str
    kind: str
    default: str
    """As a scenario would write it."""
    choices: tuple[str, ...] = ()
    length: int = 0


def parameters_of(cls: type) -> list[Parameter]:
    declared: dict[str, Parameter] = {}
    for parameter, scope in _keywords(cls):
        if parameter.name not in declared:
            try:
                declared[parameter.name] = _declare(parameter, _type_of(parameter, scope))
            except (TypeError, ValueError) as problem:
                raise TypeError(f"{cls.__name__}: the parameter `{parameter.name}` {problem}") from None
    return list(declared.values())


def _keywords(cls: type) -> Iterator[tuple[inspect.Parameter, dict[str, Any]]]:
    """With the names that each one's annotation may use. `**keywords` leads on to the base class."""
    for base in cls.__mro__[:-1]:
        if (init := vars(base).get("__init__")) is None:
            continue
        module = sys.modules.get(base.__module__)
        scope = {**(vars(module) if module else {}), **getattr(inspect.unwrap(init), "__globals__", {})}
        fields = dataclasses.fields(base) if dataclasses.is_dataclass(base) else ()
        state = {field.name for field in fields if field.default_factory is not dataclasses.MISSING}
        own = list(inspect.signature(init).parameters.values())[1:]
        for parameter in own:
            if (
                parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
                and parameter.name not in state
            ):
                yield parameter, scope
        if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in own):
            return


def _type_of(parameter: inspect.Parameter, scope: dict[str, Any]) -> object:
    if parameter.default is parameter.empty:
        advice = "; the cache's is `self.capacity`" if parameter.name == "capacity" else ""
        raise TypeError(f"needs a default{advice}")
    if parameter.annotation is parameter.empty:
        return type(parameter.default)
    if not isinstance(parameter.annotation, str):
        return parameter.annotation
    try:
        return eval(parameter.annotation, scope)
    except (NameError, AttributeError) as cause:
        raise TypeError(f"has a type that is not known at the top of its module: {cause}") from None


def _kind_of(annotation: object) -> str | None:
    if get_origin(annotation) is Annotated:
        plain, *marks = get_args(annotation)
        return next((mark.name for mark in marks if isinstance(mark, _Kind)), None) or _kind_of(plain)
    return _PLAIN.get(annotation)


def _declare(parameter: inspect.Parameter, annotation: object) -> Parameter:
    name, default = parameter.name, parameter.default
    origin, inner = get_origin(annotation), get_args(annotation)
    if kind := _kind_of(annotation):
        if kind in ("duration", "time") and not isinstance(default, str):
            default = f"{default:.9f}".rstrip("0").rstrip(".") + "s"
        return Parameter(name, kind, to_toml(default))
    if origin is Literal and all(isinstance(choice, str) for choice in inner):
        return Parameter(name, "choice", to_toml(default), choices=inner)
    if inner and _kind_of(inner[-1]) == "fraction":
        if len(inner) == 1:
            return Parameter(name, "fractions", to_toml(default), length=len(default))
        if inner[0] is str:
            return Parameter(name, "table", to_toml(default))
    raise TypeError(f"must be of a type that a scenario can give: {_TYPES}")
