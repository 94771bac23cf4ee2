"""A strategy's part at the controller."""

import json
import time
from pathlib import Path

import pytest
from support import REPOSITORY, ask, call, write

import cachenet


def echoes():
    """The controller asks each node that joins for its name, and sends back what it sees of that node."""

    class Surveyor(cachenet.Controller):
        def __init__(self, size):
            self.size = size

        def on_join(self, cx, node):
            cx.order(node, "who", size=100)

        def on_report(self, cx, sender, kind, name):
            assert (kind, name) == ("me", cx.nodes[sender])
            seen = {
                "links": len(cx.links(sender)),
                "next": cx.toward_origin(sender, "/a") or -1,
                "capacity": cx.caches.get(sender, 0),
                "clients": sender in cx.clients,
                "origin_ms": 1000 * cx.latencies_from_origin("/a")[sender],
                "cache_ms": 1000 * cx.latencies_from_cache(cx.nodes.index("cache"), self.size)[sender],
            }
            cx.order(sender, "seen", seen, size=1000)

    class Echo(cachenet.Strategy):
        name = "my-echo"
        controller = Surveyor

        def __init__(self, size=1, unused=0):
            pass

        def on_order(self, cx, kind, body):
            if kind == "who":
                cx.report("me", cx.node_name, size=10)
            for what, value in (body or {}).items():
                cx.note(what, "", value)

        def on_data(self, cx, delivery):
            return True

    return Echo


@pytest.mark.parametrize("mode", ["sim", "local"])
def test_orders_and_reports_arrive_and_count_as_overhead(mode):
    settings = {"caching.strategy": echoes(), "topology.default_bandwidth": "unlimited", "duration": "3s"}
    result = cachenet.run("chain.toml", on=mode, set=settings)
    seen = result.scheme.pivot(index="node", columns="what", values="value")
    columns = ["links", "capacity", "clients", "origin_ms", "cache_ms"]
    assert list(seen.loc["client", columns]) == pytest.approx([1, 0, 1, 24, 4])
    assert list(seen.loc["cache", columns]) == pytest.approx([2, 10, 0, 20, 0])
    assert seen.loc["cache", "next"] == list(result.nodes["name"]).index("origin")
    assert result.summary["bytes"]["controller"] == result.summary["bytes"]["overhead"] == 3 * 1110


def test_each_leader_starts_anew_and_a_node_that_comes_back_joins_again():
    faults = [
        {"kind": "kill-controller", "at": "1s", "for": "1s"},
        {"kind": "kill", "node": "cache", "at": "7s", "for": "100ms"},
    ]
    settings = {"caching.strategy": echoes(), "duration": "8s", "faults": faults}
    notes = cachenet.run("chain.toml", on="sim", set=settings).scheme
    assert notes[notes["what"] == "links"].groupby("node").size().to_dict() == {
        "cache": 3,
        "client": 2,
        "origin": 2,
    }


@pytest.mark.parametrize("mode", ["sim", "local"])
def test_an_exception_there_ends_the_run(mode):
    class Clumsy(cachenet.Controller):
        def start(self, cx):
            cx.wake_in(0.3)

        def wake(self, cx):
            cx.order(99, "hello", size=1)

    class Led(cachenet.Strategy):
        name = "my-led"
        controller = Clumsy

        def on_data(self, cx, delivery):
            return True

    with pytest.raises(cachenet.SchemeError, match=r"(?s)controller's part.*there is no node 99") as raised:
        cachenet.run("chain.toml", on=mode, set={"caching.strategy": Led, "duration": "500s"})
    assert raised.value.node is None and raised.value.time >= 0.3


def test_a_part_that_never_returns_delays_no_healing_and_not_the_end():
    class Stuck(cachenet.Controller):
        def start(self, cx):
            while True:
                time.sleep(0.01)

    class Waiting(cachenet.Strategy):
        name = "my-waiting"
        controller = Stuck

        def on_data(self, cx, delivery):
            return True

    faults = [{"kind": "kill", "node": "north", "at": "1s"}]
    settings = {"caching.strategy": Waiting, "warmup": "0s", "duration": "4s", "faults": faults}
    summary = cachenet.run("failover", set=settings).summary
    assert summary["complete"] and summary["faults"][0]["converge_s"] is not None


def test_mistakes_are_refused_early():
    with pytest.raises(TypeError, match=r"did you mean on_report\(\)"):

        class Typo(cachenet.Controller):
            def report(self, cx, sender, kind, body):
                pass

    with pytest.raises(TypeError, match="must be a class derived from"):

        class Instance(cachenet.Strategy):
            controller = cachenet.Controller()

    class Greedy(cachenet.Controller):
        def __init__(self, period):
            pass

    class Lacking(cachenet.Strategy):
        name = "my-lacking"
        controller = Greedy

        def start(self, cx):
            cx.report("hello", size=1)

        def on_data(self, cx, delivery):
            return True

    class Alone(Lacking):
        name = "my-alone"
        controller = None

    with pytest.raises(cachenet.InputError, match="`period`, which is no parameter"):
        cachenet.run("chain.toml", on="sim", set={"caching.strategy": Lacking})
    with pytest.raises(cachenet.SchemeError, match="must have a `controller`"):
        cachenet.run("chain.toml", on="sim", set={"caching.strategy": Alone})


@pytest.mark.parametrize("mode", ["local", pytest.param("docker", marks=pytest.mark.docker)])
def test_the_example_as_a_plugin_agrees_with_virtual_time(mode):
    write("central.py", (REPOSITORY / "examples/python/central.py").read_text())
    line = "run chain.toml --plugin central.py --set caching.strategy=my-central --set duration=6s"
    sim = ask(line, "--on=sim")
    call(line, f"--on={mode}", "--out=real")
    real = json.loads(Path("real/summary.json").read_text())
    assert real["bytes"]["controller"] > 0
    assert not real["faithful"] or real["hit_ratio"] == pytest.approx(sim["hit_ratio"], abs=0.03)
