"""Run a network of content caches as real processes or in virtual time, and measure it.

`run`, `sweep`, `replay`, `plan`, `check` and `up` are the commands of those names, and `load` opens
their folders. A class that derives from `Policy` or `Strategy` and has a `name` is a scheme of your own.
"""

from cachenet._native import VERSION as __version__

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cachenet._commands import Findings, check, plan, replay, run, sweep
    from cachenet._errors import Error, InputError, ResultWarning, RunError, SchemeError
    from cachenet._live import Answer, Cluster, up
    from cachenet._native import Access, Context, ControllerContext, Delivery, Interest, Object, Store, Tag
    from cachenet._parameters import Count, Duration, Fraction, Nodes, Time
    from cachenet._results import Run, Sweep, load
    from cachenet._schemes import Controller, Needs, Policy, Strategy
else:
    # Each node of a cluster imports this package, and most need none of it.
    _MODULES = {
        "_commands": "Findings check plan replay run sweep",
        "_errors": "Error InputError ResultWarning RunError SchemeError",
        "_live": "Answer Cluster up",
        "_native": "Access Context ControllerContext Delivery Interest Object Store Tag",
        "_parameters": "Count Duration Fraction Nodes Time",
        "_results": "Run Sweep load",
        "_schemes": "Controller Needs Policy Strategy",
    }

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names.split():
                globals()[name] = getattr(__import__(f"cachenet.{module}", fromlist=[name]), name)
                return globals()[name]
        raise AttributeError(f"module 'cachenet' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Access",
    "Answer",
    "Cluster",
    "Context",
    "Controller",
    "ControllerContext",
    "Count",
    "Delivery",
    "Duration",
    "Error",
    "Findings",
    "Fraction",
    "InputError",
    "Interest",
    "Needs",
    "Nodes",
    "Object",
    "Policy",
    "ResultWarning",
    "Run",
    "RunError",
    "SchemeError",
    "Store",
    "Strategy",
    "Sweep",
    "Tag",
    "Time",
    "__version__",
    "check",
    "load",
    "plan",
    "replay",
    "run",
    "sweep",
    "up",
]
