"""Makes a plugin of a class that lives in this process, as one from a notebook does.

It is made of the class as it is in memory. A file may have been edited since it was imported.
"""

import base64
import hashlib
import inspect
import io
import linecache
import marshal
import pickle
import sys
import threading
import tokenize
import warnings
from pathlib import Path

import cloudpickle

from cachenet._declarations import PLACES, Place, Scheme, Snapshot, add
from cachenet._errors import ResultWarning
from cachenet._fingerprint import Fingerprint
from cachenet._modules import own_modules
from cachenet._parameters import parameters_of

_PYTHON = "{}.{}".format(*sys.version_info)
_PICKLING = threading.Lock()
_LINE = 100

Listing = dict[str, dict[int, str]]
"""Lines of source, by file and number."""


def capture(scheme: Scheme) -> Snapshot:
    cls, name = scheme.cls, f"{scheme.cls.name}.py"
    fingerprint = Fingerprint(cls)
    listing = _listing(fingerprint.definitions)
    shown = "".join(
        f"#\n# From {Path(file).name!r}:\n" + "".join(_comment(lines[number]) for number in sorted(lines))
        for file, lines in listing.items()
    )
    try:
        data = _data(cls)
        for file, content in data:
            fingerprint.add((file, content))
        packed = base64.b64encode(_pickle((scheme._replace(parameters=parameters_of(cls)), listing))).decode()
    except Exception as cause:
        reason = (
            f"`{cls.name}` cannot be copied ({cause}), so it runs only in virtual time, on one core. "
            "Have its __init__ make what cannot be pickled, or put the class in a file for --plugin."
        )
        warnings.warn(reason, ResultWarning, stacklevel=1)
        text = f"# The source of `{cls.name}`, to read. The class could not be copied.\n{shown}"
        return Snapshot(name, fingerprint.hexdigest(), [(name, text.encode())], reason)
    lines = "".join(f'    "{packed[start : start + _LINE]}"\n' for start in range(0, len(packed), _LINE))
    text = (
        f"# A copy of `{cls.name}` for --plugin, with Python {_PYTHON}. The source is here to read;\n"
        f"# what runs is the pickle below it.\n{shown}\nfrom cachenet._capture import restore\n\n"
        f'CACHENET_HASH = "{fingerprint.hexdigest()}"\nrestore(\n    "{_PYTHON}",\n{lines})\n'
    )
    return Snapshot(name, fingerprint.hexdigest(), [(name, text.encode())])


def restore(python: str, packed: str) -> None:
    """The copies in stored folders call this, so it must keep its name and take what they give."""
    if python != _PYTHON:
        raise RuntimeError(f"this copy of a class needs Python {python}, and this is {_PYTHON}")
    scheme, listing = pickle.loads(base64.b64decode(packed))
    for file, lines in listing.items():
        text = [lines.get(number, "\n") for number in range(1, max(lines) + 1)]
        linecache.cache[file] = (0, None, text, file)
    add(scheme)


def _comment(line: str) -> str:
    return "".join(f"#     {part}".rstrip() + "\n" for part in line.splitlines() or [""])


def _data(cls: type) -> list[tuple[str, str]]:
    """Such a class reads its files where they are, so only their hashes go along."""
    names = getattr(cls, "files", ())
    folder = Path(getattr(sys.modules.get(cls.__module__), "__file__", None) or "notebook").parent
    names = [names] if isinstance(names, str) else names
    return [(str(name), hashlib.sha256((folder / name).read_bytes()).hexdigest()) for name in names]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> object:
        # cloudpickle's own way may drop the name of the code's file, which tracebacks need.
        if inspect.iscode(value):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _pickle(value: object) -> bytes:
    with _PICKLING:
        known = cloudpickle.list_registry_pickle_by_value()
        modules = [
            module
            for name, module in own_modules().items()
            if name == module.__name__ and name not in known and str(module.__file__).endswith(".py")
        ]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            buffer = io.BytesIO()
            _Pickler(buffer).dump(value)
            return buffer.getvalue()
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _listing(definitions: list[object]) -> Listing:
    listing: Listing = {}
    for definition in definitions:
        if isinstance(definition, type) and definition in PLACES:
            file, first, lines = PLACES[definition]
        elif inspect.isfunction(definition):
            code = definition.__code__
            file, first, lines = Place(
                code.co_filename, code.co_firstlineno, linecache.getlines(code.co_filename)
            )
        else:
            continue
        try:
            block = inspect.getblock(lines[first - 1 :])
        except (tokenize.TokenError, SyntaxError):
            continue
        for number, line in enumerate(block, first):
            listing.setdefault(file, {}).setdefault(number, line)
    return listing
