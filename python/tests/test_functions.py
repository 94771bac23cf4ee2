"""`run`, `sweep`, `replay`, `plan`, `load` and `up`."""

import concurrent.futures
import html
import json
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import REPOSITORY, ask, python, write
from twins import Lru

import cachenet


def on_graph(graph, origin, client):
    return {
        "topology": graph,
        "caching": {"capacity": 5, "at": "routers"},
        "origins": [{"at": [origin]}],
        "clients": [{"at": [client], "trace": [1, 2, 1, 3, 1]}],
    }


def test_the_functions_give_what_the_commands_do():
    settings = {"caching.policy": "arc", "clients.rate": None, "clients.concurrency": np.int64(2)}
    flags = "--set caching.policy=arc --set clients.rate= --set clients.concurrency=2 --seed 4"
    assert cachenet.run("demo", on="sim", set=settings, seed=4).summary == ask(f"run demo --on sim {flags}")
    assert cachenet.plan("demo") == ask("plan demo")
    assert json.loads(python("-m cachenet plan demo --json").stdout) == cachenet.plan("demo")


def test_a_graph_keeps_its_nodes_and_its_delays_and_the_stored_run_repeats():
    graph = nx.Graph()
    graph.add_edge("007", "NA", delay=np.float64(2.5))
    graph.add_edge("NA", "=1+1", delay="7ms", colour=object())
    graph.add_edge("=1+1", (0, 1), delay=1)
    graph.nodes["NA"]["label"] = "something else"
    result = cachenet.run(on_graph(graph, "(0, 1)", "007"), on="sim", out="results/first")
    assert list(result.nodes["name"]) == ["007", "(0, 1)", "=1+1", "NA"]
    assert result.links.set_index(["from", "to"]).delay_ms["007", "NA"] == 2.5
    assert result.nodes.set_index("name").hits["NA"] == 2
    assert result.faults.empty
    assert list(result.links.utilization) == [link["utilization"] for link in result.summary["links"]]
    assert ask("run results/first/scenario.toml --on sim") == result.summary


@pytest.mark.parametrize(
    "trace",
    [
        [7, 8, 7, 9, 7],
        (name for name in ["#a", 'b "c", d', "#a", "NA", "#a"]),
        np.array([2**63 + 1, 2**63 + 2, 2**63 + 1, 2**63 + 3, 2**63 + 1], dtype=np.uint64),
        [2**70 + 1, 2**70 + 2, None, 2**70 + 1, 0.5, 2**70 + 1],
        np.array([1.0, 2.0, 1.0, 3.0, 1.0]),
        np.array([b"a", b"b", b"a", b"c", b"a"]),
        pd.Series(["a", "b", "a", "c", "a"], dtype="category", name="anything"),
        pd.DataFrame(
            {"url": ["/a", "/b", "/a", "/c", "/a"], "bytes": [1, None, 1, 3, 1]}, index=[9, 8, 7, 6, 5]
        ),
        [{"name": name, "size": 5} for name in "abaca"],
        np.array([(1, 5), (2, 5), (1, 5), (3, 5), (1, 5)], dtype=[("obj_id", "u8"), ("obj_size", "u4")]),
    ],
)
def test_a_trace_in_any_form(trace):
    frame = cachenet.replay(trace, capacity=[1, 2])
    assert frame[["capacity", "requests", "hits"]].values.tolist() == [[1, 5, 0], [2, 5, 2]]


@pytest.mark.parametrize("times", [pd.to_datetime([0, 1, 9], unit="s"), pd.to_timedelta([0, 1, 9], unit="s")])
def test_a_frame_s_index_may_be_its_times(times):
    trace = pd.DataFrame({"video": ["a"] * 3}, index=times)
    options = {"capacity": 1, "set": {"lifetime": "5s"}, "read": {"name": "video"}, "timestamps": True}
    frame = cachenet.replay(trace, "ttl", out="out", **options)
    assert list(frame.hits) == [1]
    assert cachenet.load("out").equals(frame)


@pytest.mark.parametrize("trace", [[], {1, 2}, np.ones((2, 2)), [(0, "a")], 7, "absent.csv"])
def test_what_is_no_trace_is_refused(trace):
    with pytest.raises(cachenet.InputError):
        cachenet.replay(trace, capacity=1)


def test_bad_input_is_named():
    for scenario, options, said in [
        ("dmeo", {}, "did you mean `demo`"),
        ("demo", {"on": "cloud"}, "cloud"),
        ("demo", {"sped": 2}, "--sped"),
        ("demo", {"set": {"caching.capacity": object()}}, "`caching.capacity` has a value"),
        ("demo", {"set": {"caching.policy": dict}}, "dict is no scheme"),
        ({"topology": nx.path_graph(2)}, {}, "^the scenario: .*origins"),
        (on_graph(nx.path_graph(3), 0, 5), {}, "unknown node `5`"),
    ]:
        with pytest.raises(cachenet.InputError, match=said):
            cachenet.run(scenario, **options)


def test_doubtful_results_warn_at_the_caller_s_line():
    with pytest.warns(cachenet.ResultWarning, match="requests failed") as caught:
        cachenet.run("chain.toml", on="sim", set={"topology.default_loss": 0.6})
    assert caught[0].filename == __file__
    with pytest.warns(cachenet.ResultWarning, match=r"default_loss=0.6, \d+ requests failed"):
        cachenet.sweep("chain.toml", {"topology.default_loss": [0, 0.6]}, seeds=1)


def test_a_sweep_s_frames():
    result = cachenet.sweep(
        "chain.toml", {"caching.strategy": ["lcd", "lce"], "caching.capacity": range(5, 11, 5)}
    )
    assert len(result.runs) == 12
    assert result.runs["caching.capacity"].sum() == 90
    means = result.means.query("metric == 'hit_ratio'").set_index(result.axes)["mean"]
    assert 0 < means["lcd", 5] == means["lce", 5] < means["lce", 10]
    assert cachenet.load(result.folder).runs.equals(result.runs)
    same = result.differences.query("key == 'caching.strategy'")
    assert set(same.given) == {"caching.capacity=5", "caching.capacity=10"}
    assert not same.beyond_chance.any()
    chosen = cachenet.sweep("chain.toml", {"caching.capacity": "5..20x2"}, metric="bytes.on_links")
    assert list(chosen.differences.b) == ["10", "20"]
    assert set(chosen.differences.metric) == {"bytes.on_links"}


@pytest.mark.parametrize(
    ("key", "values", "expected"),
    [
        ("caching.capacity", "1%..4%x2", ["1%", "2%", "4%"]),
        ("caching.capacity", ["1%B..2%B", "9%B"], ["1%B", "2%B", "9%B"]),
        ("topology.default_delay", "1 ms .. 5 ms + 2 ms", ["1ms", "3ms", "5ms"]),
        ("topology.default_loss", "1e-4..1e-3x10", [0.0001, 0.001]),
    ],
)
def test_a_sweep_takes_the_ranges_that_the_command_takes(key, values, expected):
    assert list(cachenet.sweep("chain.toml", {key: values}, seeds=1).runs[key]) == expected


def test_a_range_that_makes_no_sense_is_named():
    with pytest.raises(cachenet.InputError, match="from the lower value to the higher"):
        cachenet.sweep("chain.toml", {"caching.capacity": "4%..1%"})


def test_folders_of_format_1_open_and_newer_ones_do_not():
    stored = [path.parent for path in (REPOSITORY / "tests/stored").rglob("nodes.csv")]
    assert stored
    for folder in stored:
        result = cachenet.load(folder)
        assert result.nodes.hits.sum() == sum(node["hits"] for node in result.summary["nodes"].values())
    (sweep,) = (REPOSITORY / "tests/stored").rglob("sweep.json")
    assert len(cachenet.load(sweep.parent).runs) > 0
    shutil.copytree(stored[0], "newer")
    write("newer/summary.json", '{"format": 2}')
    for folder, said in [("newer", "newer cachenet"), ("absent", "no summary.json")]:
        with pytest.raises(cachenet.InputError, match=said):
            cachenet.load(folder)


def test_a_notebook_shows_the_report_in_a_sandbox():
    result = cachenet.run("chain.toml", on="sim")
    shown = result._repr_html_()
    assert shown.startswith('<iframe sandbox=""') and shown.count("<") == 2
    assert html.escape((result.folder / "report.html").read_text()) in shown


def test_threads_may_run_side_by_side():
    def hits(policy):
        return cachenet.run("small-tree", on="sim", set={"caching.policy": policy}).summary["hit_ratio"]

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(hits, ["lru", Lru] * 3))) == 1


@pytest.mark.filterwarnings("ignore::cachenet.ResultWarning")
def test_a_live_cluster():
    write("site/page.txt", "real bytes")
    settings = {
        "origins.folder": Path("site"),
        "clients": None,
        "gateways": [{"at": "client"}],
        "catalog": None,
    }
    with cachenet.up("chain.toml", set={**settings, "caching.policy": Lru}) as cluster:
        first, second = (cluster.get("/page.txt") for _ in range(2))
        assert (first.content, first.source, second.answered_by) == (b"real bytes", "origin", "cache")
        assert cluster.fault("kill", "cache", lasting=600).startswith("kill cache")
        assert len(cluster.status()["faults"]) == 1
        cluster.heal()
        assert cluster.status()["faults"] == []
        with pytest.raises(cachenet.InputError, match="unknown node"):
            cluster.fault("pause", "nobody")
    assert list(cluster.result.faults.kind) == ["kill"]


def test_an_error_in_the_block_takes_the_cluster_down():
    with pytest.raises(KeyError), cachenet.up("chain.toml") as cluster:
        raise KeyError
    assert cluster.result.summary["complete"]
