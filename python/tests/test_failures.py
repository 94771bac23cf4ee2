"""A scheme that goes wrong ends the run, and says where, when and why."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import COMMAND, FIFO, call, processes_in, wait_for, write
from twins import Lru

import cachenet

RAISES = """
class Late(Fifo):
    name = "my-late"

    def insert(self, key, access):
        print("no line end", end="")
        if access.time > 0.3:
            self.descend(12)
        super().insert(key, access)

    def descend(self, depth):
        return self.ascend(depth - 1) if depth else {}["lost"]

    def ascend(self, depth):
        return self.descend(depth)
"""


@pytest.mark.parametrize("mode", ["sim", "local", pytest.param("docker", marks=pytest.mark.docker)])
def test_an_exception_gives_its_traceback_the_node_and_the_time(mode):
    write("late.py", FIFO, RAISES)
    line = f"run chain.toml --on {mode} --plugin late.py --set caching.policy=my-late --out run"
    said = call(line, "--set=duration=500s", status=1).stderr
    for part in ["at the node `cache`", "insert()", "self.descend(12)", '{}["lost"]', "KeyError: 'lost'"]:
        assert part in said
    assert 0.3e9 < json.loads(Path("run/failure.json").read_text())["time_ns"] < 100e9
    assert not Path("run/summary.json").exists()


def test_in_a_replay_and_in_a_sweep():
    write("late.py", FIFO, RAISES)
    write("trace.txt", "\n".join(map(str, range(100))))
    said = call("replay trace.txt --capacity 5 --policy lru,my-late --plugin late.py", status=1).stderr
    assert "0.310000 s into the run" in said and "KeyError" in said
    said = call("sweep chain.toml --vary caching.policy=lru,my-late --plugin late.py", status=1).stderr
    assert "3 of 6 runs failed" in said and "at the node `cache`" in said and "KeyError" in said


@pytest.mark.parametrize("mode", ["sim", "local"])
def test_python_gets_an_exception(mode):
    class Divides(Lru):
        name = "my-divides"

        def hit(self, key, access):
            return 1 / 0

    with pytest.raises(cachenet.SchemeError, match="return 1 / 0") as raised:
        cachenet.run("chain.toml", on=mode, set={"caching.policy": Divides, "duration": "500s"})
    assert raised.value.node == "cache" and raised.value.time > 0
    assert mode == "local" or isinstance(raised.value.__cause__, ZeroDivisionError)


def test_a_live_cluster_ends_too():
    class Picky(Lru):
        name = "my-picky"

        def insert(self, key, access):
            assert access.name != "/bad"
            super().insert(key, access)

    with (
        pytest.raises(cachenet.SchemeError, match="AssertionError"),
        cachenet.up("chain.toml", set={"caching.policy": Picky}) as cluster,
    ):
        cluster.get("/good")
        with pytest.raises(cachenet.RunError):
            cluster.get("/bad")


@pytest.mark.parametrize(
    ("evict", "said"),
    [
        (lambda self, access: access.key, "not the key of an object that this cache holds"),
        (lambda self, access: next(iter(self.held)), "must forget each key"),
        (lambda self, access: None, "returned None"),
        (lambda self, access: "/a", "returned '/a'"),
        (lambda self, access: -1, "returned -1"),
        (lambda self, access: sys.exit(0), "SystemExit"),
        (lambda self, access: self.evict(access), "RecursionError"),
        (lambda self, access: access.next_use, "oracle = True"),
    ],
)
def test_a_policy_s_contract(evict, said):
    type("Broken", (Lru,), {"name": "my-broken", "evict": evict})
    with pytest.raises(cachenet.SchemeError, match=said):
        cachenet.replay(list(range(20)), "my-broken", capacity=3)
    assert not cachenet.check("my-broken")


def again(self, cx):
    cx.wake_in(1)


def change_tag(self, cx, interest):
    interest.tag.count = 1


def overflow(self, cx, interest):
    interest.tag.count = 1 << 16


@pytest.mark.parametrize(
    ("methods", "said"),
    [
        ({"on_data": lambda self, cx, delivery: None}, "returned None. It must return True"),
        ({"on_interest": lambda self, cx, interest: None}, "True to look in the cache"),
        ({"on_interest": overflow}, "OverflowError"),
        ({"steer": lambda self, cx, interest: True}, "returned True"),
        ({"steer": lambda self, cx, interest: "oracle"}, "if its needs say so"),
        ({"steer": lambda self, cx, interest: "hold"}, r"hold\(\) is missing"),
        ({"steer": change_tag}, "changed the Interest's tag"),
        ({"start": lambda self, cx: cx.neighbours}, "Needs"),
        ({"start": lambda self, cx: cx.send(0, "x", object(), size=1)}, "but no object"),
        ({"start": lambda self, cx: cx.wake_in(float("nan"))}, "seconds from 0 up"),
        ({"start": lambda self, cx: cx.send(1, "x", size=1), "on_message": print}, "no route to the node 1"),
        ({"start": again}, r"wake\(\) is missing"),
        ({"start": again, "wake": again}, "would never end"),
        ({"start": again, "wake": lambda self, cx: cx.wake_in(0)}, "no time passed"),
    ],
)
def test_a_strategy_s_contract(methods, said):
    type("Broken", (cachenet.Strategy,), {"name": "my-broken", "on_data": lambda *_: True, **methods})
    with pytest.raises(cachenet.SchemeError, match=said):
        cachenet.run("chain.toml", on="sim", set={"caching.strategy": "my-broken"})


def test_a_strategy_cannot_hide_its_policy_s_failure_or_use_the_context_later():
    kept = []

    class Fragile(Lru):
        name = "my-fragile"

        def remove(self, key):
            raise LookupError("in the policy")

    class Careless(cachenet.Strategy):
        name = "my-careless"

        def on_answer(self, cx, interest, below, source):
            kept.append(cx)
            with contextlib.suppress(Exception):
                cx.store.remove(interest.name)

        def on_data(self, cx, delivery):
            return True

    with pytest.raises(cachenet.SchemeError, match="LookupError: in the policy"):
        cachenet.run("chain.toml", on="sim", set={"caching.policy": Fragile, "caching.strategy": Careless})
    with pytest.raises(RuntimeError, match="only during a call"):
        kept[0].store.contents()


ENDLESS = 'set={"caching.policy": POLICY, "duration": "3000d"}'


@pytest.mark.parametrize(
    ("work", "policy"),
    [
        (f'cachenet.run("chain.toml", on="sim", out="out", {ENDLESS})', "lru"),
        (f'cachenet.run("chain.toml", on="sim", out="out", {ENDLESS})', "my-fifo"),
        (f'cachenet.run("chain.toml", on="sim", out="out", {ENDLESS})', "my-stuck"),
        (f'cachenet.run("chain.toml", out="out", {ENDLESS})', "my-fifo"),
        (f'cachenet.sweep("chain.toml", out="out", {ENDLESS})', "lru"),
        (f'cachenet.sweep("chain.toml", out="out", {ENDLESS})', "my-stuck"),
        ('cachenet.replay([1, 1], POLICY, capacity=1, out="out")', "my-stuck"),
    ],
)
def test_ctrl_c_is_a_keyboard_interrupt_and_python_goes_on(work, policy):
    script = f"""
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)

        class Stuck(Fifo):
            name = "my-stuck"

            def hit(self, key, access):
                while True:
                    pass

        POLICY = {policy!r}
        try:
            {work}
        except KeyboardInterrupt:
            print(cachenet.run("chain.toml", on="sim", set={{"caching.policy": Fifo}}).summary["complete"])
    """
    write("script.py", FIFO, script)
    with subprocess.Popen([sys.executable, "script.py"], stdout=subprocess.PIPE, text=True) as child:
        wait_for(Path("out").exists)
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=120)[0] == "True\n"


def test_ctrl_c_stops_the_reading_of_a_trace():
    os.mkfifo("endless")
    script = """
        import signal, cachenet
        signal.signal(signal.SIGINT, signal.default_int_handler)
        cachenet.replay("endless", capacity=1, timestamps=True)
    """
    write("script.py", script)
    with subprocess.Popen([sys.executable, "script.py"], stderr=subprocess.PIPE, text=True) as child:
        # A pipe is sorted by its times before any of it is played.
        with contextlib.suppress(BrokenPipeError), open("endless", "w") as pipe:
            pipe.write("time,name\n")
            child.send_signal(signal.SIGINT)
            for _ in range(1000):
                pipe.write("1,a\n" * 10_000)
            pytest.fail("it has read on")
        assert "KeyboardInterrupt" in child.communicate(timeout=120)[1]


def test_the_command_keeps_what_it_has_measured_after_ctrl_c():
    write("fifo.py", FIFO)
    line = "run chain.toml --plugin fifo.py --set caching.policy=my-fifo --set duration=1d --out run"
    with subprocess.Popen([COMMAND, *line.split()]) as child:
        wait_for(lambda: any("started" in log.read_text() for log in Path("run").glob("logs/node-*")))
        child.send_signal(signal.SIGINT)
        assert child.wait(timeout=120) == 1
    assert cachenet.load("run").summary["incomplete_reason"] == "the run was interrupted"


def test_a_cluster_goes_down_with_a_python_that_is_killed(desk):
    write(
        "script.py",
        'import cachenet\nwith cachenet.up("chain.toml", out="run"):\n    print(flush=True)\n    input()',
    )
    with subprocess.Popen(
        [sys.executable, "script.py"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        assert len(processes_in(desk)) == 6
        child.kill()
    wait_for(lambda: not processes_in(desk))
    assert cachenet.load("run").summary["complete"]
