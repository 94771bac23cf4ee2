"""How code is loaded, kept and hashed."""

import hashlib
import json
import threading
from pathlib import Path

import pytest
from support import FIFO, ask, call, python, write
from twins import Lru

import cachenet

MINE = "--set caching.policy=my-fifo"


def test_a_folder_keeps_a_copy_and_a_hash_and_opening_it_runs_nothing():
    write("mine/fifo.py", 'open("loaded", "a").close()\nprint("hello")', FIFO)
    summary = ask(f"run chain.toml --on sim --plugin mine/fifo.py {MINE} --out run")
    source = Path("mine/fifo.py").read_bytes()
    assert Path("run/plugins/fifo.py").read_bytes() == source
    plugins = json.loads(Path("run/run.json").read_text())["plugins"]
    assert plugins == [{"name": "fifo.py", "hash": hashlib.sha256(source).hexdigest()}]

    Path("loaded").unlink()
    said = call("run run/scenario.toml --on sim", status=2).stderr
    assert "unknown policy `my-fifo`" in said and "give it with --plugin" in said
    call("report run")
    assert cachenet.load("run").summary == summary
    assert not Path("loaded").exists()

    assert ask("run run/scenario.toml --on sim --plugin run/plugins/fifo.py") == summary
    write("mine/fifo.py", FIFO)
    assert "has changed since" in call("run run/scenario.toml --on sim --plugin mine/fifo.py").stderr


def write_plugin_with_parts(order="first", count="1"):
    write("mine/parts/__init__.py", "from .ends import END")
    write("mine/parts/ends.py", f"END = {order!r}")
    write("mine/later.py", "STEP = 1")
    write("mine/data/count.txt", count)
    uses = """
        from pathlib import Path
        import random
        import parts

        class Parts(Fifo):
            name = "my-parts"
            files = ["data/count.txt"]

            def __init__(self):
                import later
                super().__init__()
                assert int((Path(__file__).parent / "data/count.txt").read_text()) >= later.STEP
                assert parts.END and random.random
    """
    write("mine/random.py", FIFO, uses)


@pytest.mark.parametrize("mode", ["local", pytest.param("docker", marks=pytest.mark.docker)])
def test_its_own_modules_and_data_go_along(mode):
    write_plugin_with_parts()
    line = f"run chain.toml --on {mode} --plugin mine/random.py --set caching.policy=my-parts --out run"
    assert ask(line)["nodes"]["cache"]["evictions"] > 0
    kept = {str(path.relative_to("run/plugins")) for path in Path("run/plugins").rglob("*") if path.is_file()}
    assert kept == {"random.py", "later.py", "parts/__init__.py", "parts/ends.py", "data/count.txt"}


@pytest.mark.parametrize("change", [{"order": "last"}, {"count": "2"}])
def test_a_sweep_does_not_resume_over_a_change(change):
    write_plugin_with_parts()
    line = "sweep chain.toml --plugin mine/random.py --vary caching.policy=fifo,my-parts --out sweep"
    call(line, "--seeds=1")
    assert "2 of 4 runs are already done" in call(line, "--seeds=2").stderr
    runs = cachenet.load("sweep").runs.set_index(["caching.policy", "seed"])
    assert runs.loc["fifo"].equals(runs.loc["my-parts"])
    write_plugin_with_parts(**change)
    assert "the plugin random.py has changed" in call(line, "--seeds=3", status=2).stderr


def test_nor_over_a_changed_class_though_it_does_in_a_new_interpreter():
    def sweep(limit, padding, status=0):
        script = f"""
            import numpy as np
            WORDS, TABLE = {{"a", "b", "c", "d"}}, np.array([{limit}])

            def is_known(word):
                return word in WORDS or word in {{"x", "y", "z"}} or TABLE[0]

            class Uses(Fifo):
                name = "my-uses"

                def hit(self, key, access):
                    is_known(access.name)

            class Unrelated(Fifo):
                name = "my-unrelated"
                padding = {padding!r}

            cachenet.sweep("chain.toml", {{"caching.policy": [Uses]}}, seeds=1, out="sweep")
        """
        write("script.py", padding, FIFO, script)
        return python("script.py", status=status).stderr

    sweep(1, "")
    assert "1 of 1 runs are already done" in sweep(1, "\n\n")
    assert "the plugin my-uses.py has changed" in sweep(2, "", status=1)
    (copy,) = Path("sweep").glob("runs/*/plugins/my-uses.py")
    assert "#     def is_known(word):" in copy.read_text()
    ended = call("run --on sim --json", copy.parents[1] / "scenario.toml", "--plugin", copy)
    assert json.loads(ended.stdout)["hit_ratio"] == cachenet.load("sweep").runs.hit_ratio[0]
    assert "has changed" not in ended.stderr


def test_runs_of_a_sweep_are_processes_side_by_side():
    meets = """
        import os, pathlib, time

        class Meets(Fifo):
            name = "my-meets"

            def insert(self, key, access):
                pathlib.Path(f"pid-{os.getpid()}").touch()
                while len(list(pathlib.Path().glob("pid-*"))) < 2:
                    time.sleep(0.01)
                super().insert(key, access)
    """
    write("meets.py", FIFO, meets)
    call("sweep chain.toml --plugin meets.py --set caching.policy=my-meets --seeds 2 --jobs 2")
    assert len(list(Path().glob("pid-*"))) == 2


@pytest.mark.parametrize("mode", ["local", pytest.param("docker", marks=pytest.mark.docker)])
def test_a_class_with_no_file_runs_on_real_processes(mode):
    uses = """
import numpy as np
LIMIT = np.ones(3).sum()

class Counts(cachenet.Strategy):
    name = "my-counts"

    def on_data(self, cx, delivery):
        cx.count("seen", int(np.sqrt(LIMIT**2)))
        return True

settings = {"caching.policy": "my-fifo", "caching.strategy": "my-counts"}
print(cachenet.run("chain.toml", on=MODE, set=settings).summary["scheme"]["counters"]["seen"])
"""
    seen = int(python("-c", f"MODE = {mode!r}\n{FIFO}{uses}").stdout)
    assert seen > 300 and seen % 3 == 0


@pytest.mark.parametrize("folder", ["site-packages", "src"])
def test_imported_classes_run_on_real_processes(folder, monkeypatch):
    both = """
        from pathlib import Path

        class Reads(cachenet.Strategy):
            name = "my-reads"
            files = ["amount.txt"]

            def on_data(self, cx, delivery):
                cx.count("read", int(Path(__file__).with_name("amount.txt").read_text()))
                return True
    """
    write(f"{folder}/theirs/__init__.py", FIFO, both)
    write(f"{folder}/theirs/amount.txt", "1000")
    monkeypatch.setenv("PYTHONPATH", folder)
    settings = '{"caching.policy": theirs.Fifo, "caching.strategy": theirs.Reads}'
    script = f'import cachenet, theirs\ncachenet.run("chain.toml", set={settings}, out="run")'
    python("-c", script)
    assert cachenet.load("run").summary["scheme"]["counters"]["read"] > 100_000


def test_a_class_that_cannot_be_copied_runs_only_here():
    lock = threading.Lock()

    class Locked(Lru):
        name = "my-locked"

        def hit(self, key, access):
            with lock:
                super().hit(key, access)

    with pytest.warns(cachenet.ResultWarning, match="cannot be copied"):
        runs = cachenet.sweep("chain.toml", {"caching.policy": ["lru", Locked]}, seeds=1).runs
        with pytest.raises(cachenet.InputError, match="only in virtual time"):
            cachenet.run("chain.toml", set={"caching.policy": Locked})
    assert runs.hit_ratio.nunique() == 1


@pytest.mark.parametrize(
    ("name", "source", "said"),
    [
        ("absent.py", None, "cannot read it"),
        ("notes.txt", FIFO, "ends in .py"),
        ("empty.py", "", "defines no scheme"),
        ("broken.py", "x = 1\ndef f(:\n", "line 2"),
        ("leaves.py", "import sys\nsys.exit(0)", "SystemExit"),
        ("taken.py", FIFO.replace("my-fifo", "lru"), "another scheme has that name"),
        ("twice.py", FIFO + FIFO.replace("Fifo", "Other"), "takes the name `my-fifo`"),
        ("runs.py", FIFO + 'cachenet.run("demo")', "__main__"),
        ("data.py", FIFO + '    files = ["../secret"]', "must lie in the plugin's folder"),
    ],
)
def test_a_bad_plugin_is_bad_input(name, source, said):
    if source is not None:
        write(name, source)
    ended = call("run chain.toml --on sim --plugin", name, status=2)
    assert name in ended.stderr and said in ended.stderr
    assert not Path("runs").exists()


def test_generated_files_give_the_plugin_to_every_container():
    write("fifo.py", FIFO)
    call(f"deploy compose chain.toml --plugin fifo.py {MINE} --out compose")
    text = Path("compose/compose.yaml").read_text()
    assert text.count("--plugin=/inputs/fifo.py") == text.count("./inputs:/inputs:ro") == 4
    call(f"deploy k8s chain.toml --plugin fifo.py {MINE} --out k8s")
    assert "inputs/fifo.py" in Path("k8s/kustomization.yaml").read_text()
    assert Path("k8s/inputs/fifo.py").read_text() == FIFO
