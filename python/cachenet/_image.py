"""Lists what an image needs of this Python: the interpreter, its library, and what the plugins import."""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import cachenet._capture  # With what it imports, for the copies of classes.
from cachenet._modules import is_installed
from cachenet._plugins import load_all

# Of the standard library, and of any package.
_UNUSED = {
    "site-packages",
    "dist-packages",
    "test",
    "idlelib",
    "tkinter",
    "turtledemo",
    "ensurepip",
    "lib2to3",
}
_UNUSED_ANYWHERE = {"tests"}


def _files(top: Path, unused: set[str]) -> Iterator[Path]:
    if top.is_file():
        yield top
    for folder, folders, names in os.walk(top):
        left_out = _UNUSED_ANYWHERE | unused if Path(folder) == top else _UNUSED_ANYWHERE
        folders[:] = [name for name in folders if name not in left_out and not name.startswith("config-3")]
        paths = (
            Path(folder, name) for name in names if ".opt-" not in name and not name.startswith("_tkinter")
        )
        yield from (path for path in paths if path.is_file())


def _packages(standard: Path) -> set[Path]:
    """The folder or the file of each one that has been imported."""
    places = {Path(cachenet.__file__).parent}
    for name, module in list(sys.modules.items()):
        attributes = getattr(module, "__dict__", {})
        own = [*attributes.get("__path__", [])] if "." not in name else []
        for place in own or [attributes.get("__file__") if "." not in name else None]:
            if (
                isinstance(place, str)
                and is_installed(place)
                and Path(place).parent not in (standard, standard / "lib-dynload")
            ):
                places.add(Path(place))
    return places


def main() -> None:
    report, sys.stdout = sys.stdout, sys.stderr
    load_all(sys.argv[1:])
    python = Path(getattr(sys, "_base_executable", sys.executable)).resolve()
    standard = Path(os.__file__).parent
    compiled = standard / "lib-dynload"
    packages = _packages(standard)
    sites = sorted({package.parent for package in packages})
    files = {python, *_files(standard, _UNUSED), *_files(compiled, set())}
    files.update(file for package in packages for file in _files(package, set()))
    # Some packages look up their own version.
    files.update(file for site in sites for file in site.glob("*.dist-info/METADATA"))
    path = [str(folder) for folder in (standard, compiled, *sites)]
    script = f"#!{python} -IS\nimport sys\nsys.path[:] = {path!r}\nfrom cachenet._cli import main\nmain()\n"
    if " " in str(python):
        sys.exit(f"an image cannot start {python}, as its path has a space; give --image")
    linked = [python, *(file for file in files if file.suffix == ".so")]
    json.dump({"script": script, "files": list(map(str, files)), "linked": list(map(str, linked))}, report)


if __name__ == "__main__":
    main()
