"""Loads the files of `--plugin`, and notes all that a copy of each needs."""

import ast
import functools
import hashlib
import importlib.util
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from cachenet._declarations import SCHEMES, Declaration, Snapshot
from cachenet._errors import InputError, ResultWarning, format_traceback
from cachenet._modules import is_installed, own_file, own_modules

loading: list[Path] = []
"""The plugin whose top level is running, if any."""


class _BesidePlugins:
    """Finds the modules in the plugins' folders. Unlike `sys.path`, it lets none hide one of Python's own."""

    def __init__(self, folders: list[str]) -> None:
        self.folders = folders

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if path is not None or name in sys.stdlib_module_names:
            return None
        spec = PathFinder.find_spec(name, self.folders)
        # A folder with no `__init__.py` is a package only if there is no other.
        return None if spec and not spec.origin and PathFinder.find_spec(name) else spec


def load_all(given: list[str]) -> list[Declaration]:
    paths = list(dict.fromkeys(Path(os.path.abspath(path)) for path in given))
    if len({path.name for path in paths}) < len(paths):
        raise InputError("--plugin: two of the files have one name; rename one of them")
    sys.meta_path.insert(0, _BesidePlugins([str(path.parent) for path in paths]))
    # A compiled module would go into a run's folder, and can outlive an edit that is made within a second.
    sys.dont_write_bytecode = True
    # Two copies of classes may each import the package that has both.
    return list({declaration.name: declaration for path in paths for declaration in _load(path)}.values())


def _load(path: Path) -> list[Declaration]:
    if path.suffix != ".py":
        raise InputError(f"--plugin {path}: expected a Python file, whose name ends in .py")
    try:
        source = path.read_bytes()
    except OSError as cause:
        raise InputError(f"--plugin {path}: cannot read it: {cause.strerror}") from None
    if own_file(sys.modules.get(path.stem)) == str(path):
        return []  # Another plugin has imported it.
    schemes_before, modules_before = dict(SCHEMES), set(sys.modules)
    module = _execute(path, source)
    schemes = [scheme for name, scheme in SCHEMES.items() if schemes_before.get(name) is not scheme]
    if not schemes:
        raise InputError(
            f"--plugin {path}: it defines no scheme. That is a class which derives from cachenet.Policy or "
            'cachenet.Strategy, and has a name of its own, as in `name = "my-policy"`.'
        )
    files = {path.name: source}
    imported = [
        name for name, other in own_modules().items() if name not in modules_before and other is not module
    ]
    _add_modules([*imported, *_imports(source, "")], files, path)
    # The copy of a class says which hash that has, and reads its data where the class did.
    stated = vars(module).get("CACHENET_HASH")
    for scheme in [] if stated else schemes:
        files.update(_data(path, scheme.cls))
    snapshot = Snapshot(path.name, stated or _hash(files), sorted(files.items()))
    return [scheme.declaration(functools.partial(Snapshot, *snapshot)) for scheme in schemes]


def _execute(path: Path, source: bytes) -> ModuleType:
    is_free = path.stem.isidentifier() and path.stem not in {*sys.modules, *sys.stdlib_module_names}
    module = ModuleType(path.stem if is_free else f"plugin {path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    loading.append(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", ResultWarning)
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except BaseException as error:
        raise InputError(f"--plugin {path}: it cannot be loaded.\n{format_traceback(error)}") from None
    finally:
        loading.clear()
    return module


def _imports(source: bytes, package: str) -> Iterator[str]:
    """All that may be modules, also those that only a function imports."""
    try:
        statements = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return
    for statement in statements:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            above = package.split(".")[: package.count(".") + 2 - statement.level] if statement.level else []
            module = ".".join(filter(None, [*above, statement.module]))
            yield from (f"{module}.{alias.name}" for alias in statement.names)


def _add_modules(names: list[str], files: dict[str, bytes], plugin: Path) -> None:
    """Each goes where an import finds it from the plugin's folder."""
    while names:
        parts, within = names.pop().split("."), None
        for depth in range(1, len(parts) + 1):
            spec = _find(".".join(parts[:depth]), within)
            if spec is None or parts[0] == "cachenet" or (spec.origin and is_installed(spec.origin)):
                break
            within = list(spec.submodule_search_locations or [])
            if spec.has_location and spec.origin and Path(spec.origin) != plugin:
                name = "/".join([*parts[: depth if within else depth - 1], Path(spec.origin).name])
                if name not in files:
                    files[name] = Path(spec.origin).read_bytes()
                    names += _imports(files[name], spec.parent or "") if name.endswith(".py") else []


def _find(name: str, within: list[str] | None) -> ModuleSpec | None:
    """It runs none of the module's code."""
    try:
        return importlib.util.find_spec(name) if within is None else PathFinder.find_spec(name, within)
    except (ImportError, KeyError, ValueError):
        return None


def _data(plugin: Path, cls: type) -> Iterator[tuple[str, bytes]]:
    names = getattr(cls, "files", ())
    for name in [names] if isinstance(names, str) else names:
        problem = f"--plugin {plugin}: {cls.__name__}.files has {str(name)!r}"
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"{problem}, which must lie in the plugin's folder, and be named from there")
        try:
            yield Path(name).as_posix(), (plugin.parent / name).read_bytes()
        except OSError as cause:
            raise InputError(f"{problem}, which cannot be read: {cause.strerror}") from None


def _hash(files: dict[str, bytes]) -> str:
    """The SHA-256 of one file, or of what `sha256sum` prints for several."""
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in sorted(files.items())}
    if len(hashes) == 1:
        return hashes.popitem()[1]
    return hashlib.sha256(
        "".join(f"{value}  {name}\n" for name, value in hashes.items()).encode()
    ).hexdigest()
