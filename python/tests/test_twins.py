"""A scheme in Python does what the same scheme does in Rust."""

import random
import warnings

import pandas as pd
import pytest
import twins
from support import TWINS, ask

import cachenet

LOSS_AND_FAULTS = {
    "topology.default_loss": 0.02,
    "catalog.size": {"kind": "uniform", "min": "1KB", "max": "150KB"},
    "caching.capacity": "2MB",
    "faults": [
        {"kind": "kill", "node": "1", "at": "3s", "for": "2s"},
        {"kind": "flush", "nodes": ["2"], "at": "4s"},
    ],
}
OVERLAY = {"routing.kind": "scrp", "routing.super_nodes": "routers"}


def assert_same_files(scenario, key, name, settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cachenet.ResultWarning)
        theirs, ours = (
            cachenet.run(
                scenario, on="sim", set={**settings, f"caching.{key}": each, "report.contents": True}
            )
            for each in (name, f"my-{name}")
        )
    assert ours.summary == theirs.summary
    assert ours.summary["served_by"]["cache"] > 0
    for file in ("contents.csv", "windows.csv", "traces.json"):
        assert (ours.folder / file).read_bytes() == (theirs.folder / file).read_bytes(), file
    return ours.summary


def test_policies_in_replay():
    draw = random.Random(1)
    names = [int(draw.random() ** 3 * 2000) for _ in range(20_000)]
    trace = pd.DataFrame({"name": names, "size": [100 + name * 37 % 5000 for name in names]})
    for name, capacities in [("lru", [1, 2, 50, "10%", "300KB"]), ("ttl", [1000]), ("belady", [50])]:
        lifetime = {"lifetime": "7s"} if name == "ttl" else {}
        theirs, ours = (
            cachenet.replay(trace, each, capacity=capacities, set=lifetime).drop(columns="policy")
            for each in (name, f"my-{name}")
        )
        assert ours.equals(theirs)
        assert ours.hits.min() > 0


@pytest.mark.parametrize(
    "settings", [{}, LOSS_AND_FAULTS, {"caching.strategy": "offload", "caching.preload": 9}]
)
def test_lru_in_virtual_time(settings):
    assert_same_files("small-tree", "policy", "lru", settings)


@pytest.mark.parametrize("name", ["lcd", "mcd", "prob", "betweenness", "nearest-replica"])
@pytest.mark.parametrize("settings", [{}, LOSS_AND_FAULTS])
def test_strategies_in_virtual_time(name, settings):
    assert_same_files("small-tree", "strategy", name, settings)


def test_steering_in_virtual_time():
    assert_same_files("small-tree", "strategy", "hash", {"nodes.3.capacity": 200})


@pytest.mark.parametrize("settings", [{}, LOSS_AND_FAULTS])
def test_messages_and_timers_in_virtual_time(settings):
    counters = assert_same_files("small-tree", "strategy", "tree-search", OVERLAY | settings)["scheme"][
        "counters"
    ]
    assert counters["searches_answered"] > 100
    assert ("searches_timed_out" in counters) == bool(settings)


@pytest.mark.parametrize("mode", ["local", pytest.param("docker", marks=pytest.mark.docker)])
@pytest.mark.parametrize("strategy", ["lcd", "tree-search"])
def test_real_clusters_agree(mode, strategy):
    """One user in a closed loop, so that the order of events does not depend on how busy the machine is."""
    draw = random.Random(1)
    pd.Series([int(draw.random() ** 3 * 100) for _ in range(300)], name="name").to_csv(
        "trace.csv", index=False
    )
    settings = [
        "duration=",
        'topology={ generate = { kind = "path", nodes = 5 } }',
        "caching.at=[1, 2, 3]",
        "origins.at=4",
        'clients=[{ at = 0, trace = "trace.csv" }]',
        'transport.timeout="20s"',
    ]
    if strategy == "tree-search":
        settings += [
            "routing.kind=scrp",
            "routing.super_nodes=[1, 2, 3]",
            "clients.entry=1",
            "caching.preload=9",
        ]
        settings += ["catalog.objects=100", "clients.trace=names.txt"]
        names = [f"/example/data/{1 + int(draw.random() ** 2 * 100)}" for _ in range(300)]
        pd.Series(names).to_csv("names.txt", index=False, header=False)

    def run(on, prefix):
        own = [f"caching.policy={prefix}lru", f"caching.strategy={prefix}{strategy}"]
        own += [f"caching.{prefix}{strategy}.timeout=10s"] if strategy == "tree-search" else []
        return ask(f"run chain.toml --on {on} --plugin", TWINS, *(f"--set={each}" for each in settings + own))

    theirs, ours = run("sim", ""), run(mode, "my-")
    assert ours["served_by"] == theirs["served_by"]
    assert ours["scheme"]["counters"] == theirs["scheme"]["counters"]
    assert [node["hits"] for node in ours["nodes"].values()] == [
        node["hits"] for node in theirs["nodes"].values()
    ]
    assert ours["nodes"]["2"]["hits"] > 0


@pytest.mark.parametrize("scheme", [twins.Lru, twins.Belady, twins.Mcd, twins.Prob, twins.TreeSearch])
def test_they_keep_the_rules(scheme):
    findings = cachenet.check(scheme)
    assert findings, findings
