import json
import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

REPOSITORY = Path(__file__).parents[2]
TWINS = Path(__file__).with_name("twins.py")
COMMAND = Path(sys.executable).with_name("cachenet")

CHAIN_FILE = """
duration = "1s"
topology.links = [{ a = "client", b = "cache", delay = "2ms" }, { a = "cache", b = "origin", delay = "10ms" }]
caching = { at = "cache", capacity = 10 }
catalog.objects = 1000
origins = [{ at = "origin" }]
clients = [{ at = "client", rate = 100 }]
"""

FIFO = """
import cachenet

class Fifo(cachenet.Policy):
    name = "my-fifo"

    def __init__(self):
        self.held = {}

    def insert(self, key, access):
        self.held[key] = None

    def evict(self, access):
        key = next(iter(self.held))
        del self.held[key]
        return key

    def remove(self, key):
        del self.held[key]
"""


def write(name, *texts):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("".join(map(textwrap.dedent, texts)))


def call(*args, status=0, program=COMMAND):
    """The first argument may be several, with spaces between them."""
    words = [program, *str(args[0]).split(), *args[1:]]
    ended = subprocess.run(words, capture_output=True, text=True, timeout=600)
    assert ended.returncode == status, ended.stdout + ended.stderr
    assert "panicked" not in ended.stderr
    return ended


def python(*args, status=0):
    return call(*args, status=status, program=sys.executable)


def ask(*args):
    return json.loads(call(*args, "--json").stdout)


def wait_for(condition):
    began = time.monotonic()
    while not (value := condition()):
        assert time.monotonic() < began + 120, "gave up waiting"
        time.sleep(0.02)
    return value


def processes_in(folder):
    """The command lines of the others that work there, by their ids."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if (process / "cwd").readlink() == folder and int(process.name) != os.getpid():
                found[int(process.name)] = (process / "cmdline").read_text().replace("\0", " ")
        except OSError:
            continue
    return found
