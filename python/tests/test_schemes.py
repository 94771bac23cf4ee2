"""What a class declares, and what it can do."""

import collections
import dataclasses
from typing import Literal

import numpy as np
import pandas as pd
import pytest
from twins import Lru

import cachenet


def run(strategy, scenario="chain.toml", **settings):
    return cachenet.run(scenario, on="sim", set={"caching.strategy": strategy, **settings})


@pytest.fixture
def given():
    seen = {}

    class Tunable(cachenet.Strategy):
        name = "my-tunable"

        def __init__(
            self,
            whole=-3,
            real=0.5,
            flag=False,
            text="a b",
            count: cachenet.Count = 2,
            share: "cachenet.Fraction" = 0.25,
            period: cachenet.Duration = 0.5,
            begin: cachenet.Time = 0,
            mode: Literal["fast", "slow"] = "fast",
            weights: list[cachenet.Fraction] = (0.1, 0.9),
            routers: cachenet.Nodes = 1,
        ):
            if whole == 13:
                raise ValueError("not that one")
            seen.update(locals())

        def on_data(self, cx, delivery):
            return True

    return seen


def test_parameters_have_their_defaults_and_take_what_is_set(given):
    result = run("my-tunable")
    defaults = {"whole": -3, "real": 0.5, "flag": False, "text": "a b", "period": 0.5, "weights": [0.1, 0.9]}
    assert defaults.items() <= given.items()
    assert 'period = "0.5s"' in (result.folder / "scenario.toml").read_text()
    values = {"whole": 0, "real": -2, "text": "true", "share": "5%", "period": "20ms", "routers": ["origin"]}
    run("my-tunable", **{"caching.my-tunable": values})
    assert [given[key] for key in values] == [0, -2.0, "true", 0.05, 0.02, [2]]


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("wohle", 1, "did you mean `whole`"),
        ("whole", 1.5, "a whole number"),
        ("whole", 13, "ValueError: not that one"),
        ("real", float("nan"), "real"),
        ("flag", 1, "true or false"),
        ("count", 0, "from 1"),
        ("share", 2, "from 0 to 1"),
        ("period", "0s", "longer than 0"),
        ("mode", "fats", "did you mean `fast`"),
        ("weights", [1], "a list of 2"),
    ],
)
def test_a_bad_value_is_refused_before_the_run(given, desk, key, value, said):
    with pytest.raises(cachenet.InputError, match=said):
        run("my-tunable", **{f"caching.my-tunable.{key}": value})
    assert not (desk / "runs").exists()


def test_a_dataclass_a_base_class_and_a_node_s_own_values():
    made = []

    @dataclasses.dataclass
    class Base(Lru):
        depth: cachenet.Count = 1
        held: dict = dataclasses.field(default_factory=collections.OrderedDict)

    class Derived(Base):
        name = "my-derived"

        def __init__(self, width=2, **others):
            super().__init__(**others)
            made.append((self.capacity, width, self.depth, self.random.random()))

    own = {"capacity": 7, "my-derived": {"depth": 5}}
    run("lce", **{"caching.policy": Derived, "caching.my-derived.width": 3, "nodes.client": own})
    cache, client = made[-2:]
    assert (cache[:3], client[:3]) == ((10, 3, 1), (7, 3, 5))
    assert cache[3] != client[3]


@pytest.mark.parametrize(
    ("members", "said"),
    [
        ({"name": "My Scheme"}, "lower-case"),
        ({"name": "lce"}, "another scheme"),
        ({"name": "capacity"}, "a key of"),
        ({"on_data": cachenet.Strategy.on_data}, "must define on_data"),
        ({"on_intrest": lambda self, cx, interest: True}, "did you mean on_interest"),
        ({"on_wake": lambda self, cx: None}, "did you mean wake"),
        ({"__init__": lambda self, size: None}, "`size` needs a default"),
        ({"__init__": lambda self, size=None: None}, "a type that a scenario can give"),
        ({"__init__": lambda self, size=1: None, "needs": cachenet.Needs(neighbours="hops")}, "`hops`"),
    ],
)
def test_a_class_that_cannot_work_is_refused_where_it_is_defined(members, said):
    with pytest.raises((TypeError, ValueError), match=said):
        type("Bad", (cachenet.Strategy,), {"name": "my-bad", "on_data": lambda *_: True, **members})
    assert run("lce").summary["complete"]


def test_a_policy_is_told_the_name_the_size_and_the_time():
    told = []

    class Listens(Lru):
        name = "my-listens"

        def insert(self, key, access):
            told.append((key, access.name, access.size, access.weight, access.time))
            super().insert(key, access)

    trace = pd.DataFrame({"name": ["a", "b", "a"], "size": [10, 20, 10], "time": [5.0, 6.5, 7.0]})
    cachenet.replay(trace, Listens, capacity=1, timestamps=True)
    assert [each[1:] for each in told] == [("/a", 10, 1, 0.0), ("/b", 20, 1, 1.5), ("/a", 10, 1, 2.0)]
    assert told[0][0] == told[2][0] != told[1][0]


def test_a_message_arrives_as_it_was_sent_and_is_a_copy():
    body = {"a": [1, -(2**70), 0.1, None], (1, "é"): {b"\0", frozenset([True])}, 3: ()}
    arrived = []

    class Greets(cachenet.Strategy):
        name = "my-greets"
        needs = cachenet.Needs(cache_routes=True)

        def start(self, cx):
            if cx.node_name == "origin":
                sent = [body, np.arange(2), np.float32(0.5)]
                cx.send(*cx.caches, "hello", sent, size=1000)
                sent.clear()

        def on_message(self, cx, sender, kind, body):
            arrived.append((cx.node_name, sender, kind, body, round(cx.now, 3)))

        def on_data(self, cx, delivery):
            return True

    assert run(Greets).summary["bytes"]["overhead"] == 1000
    assert arrived == [("cache", 2, "hello", [body, [0, 1], 0.5], 0.01)]


def test_a_message_reaches_a_peer_with_no_route():
    class Thanks(cachenet.Strategy):
        name = "my-thanks"

        def on_interest(self, cx, interest):
            if interest.sender is not None:
                assert interest.sender in cx.peers
                cx.send(interest.sender, "thanks", size=10)
            return False

        def on_message(self, cx, sender, kind, body):
            cx.count(kind)

        def on_data(self, cx, delivery):
            return False

    with pytest.warns(cachenet.ResultWarning, match="no cache was ever asked"):
        summary = run(Thanks).summary
    nodes = summary["nodes"]
    assert nodes["client"]["scheme"]["thanks"] == nodes["cache"]["interests"] > 50
    assert summary["drops"] == {}


def test_a_fetch_by_a_name_from_a_message_brings_the_size_that_the_trace_gives():
    class Pushes(cachenet.Strategy):
        name = "my-pushes"
        needs = cachenet.Needs(cache_routes=True)

        def on_data(self, cx, delivery):
            if cx.node_name == "client" and delivery.source == "origin":
                cx.send(*cx.caches, "take", delivery.name, size=50)
            return False

        def on_message(self, cx, sender, kind, name):
            cx.fetch(name)

        def on_fetched(self, cx, name, fetched):
            cx.store.insert(fetched)
            cx.store.pin(name)
            cx.note("fetched", name, fetched.size)

    trace = pd.DataFrame({"name": ["=a", "b", "=a"], "size": [300_000, 20, 300_000]})
    result = run(Pushes, clients=[{"at": "client", "interval": "300ms", "trace": trace}])
    assert result.scheme[["subject", "value"]].values.tolist() == [["/=a", 300_000], ["/b", 20]]
    assert (result.summary["served_by"]["cache"], result.summary["bytes"]["prefetched"]) == (1, 300_020)


def test_a_strategy_can_fill_caches_from_rankings():
    class Top(cachenet.Strategy):
        name = "my-top"
        needs = cachenet.Needs(rankings=True)

        def start(self, cx):
            for group in cx.groups if cx.has_cache else []:
                for name in cx.ranking(group)[:5]:
                    cx.fetch(name)
                cx.count(cx.group_name(group))

        def on_fetched(self, cx, name, fetched):
            cx.store.insert(fetched)

        def on_data(self, cx, delivery):
            return False

    summary = run(Top, "small-tree").summary
    assert summary["scheme"]["counters"] == {"fans": 6}
    assert summary["nodes"]["3"]["used"] == 5 and summary["nodes"]["3"]["hits"] > 0


def test_check_finds_an_order_that_differs_between_processes_and_a_growing_history():
    class Unordered(Lru):
        name = "my-unordered"

        def __init__(self):
            super().__init__()
            self.keys = {}

        def insert(self, key, access):
            self.held[key] = access.name
            self.keys[access.name] = key

        def evict(self, access):
            key = self.keys[next(iter(set(self.held.values())))]
            self.remove(key)
            return key

    problems = cachenet.check(Unordered).problems
    assert len(problems) == 2
    assert "limit on the history" in problems["Its memory does not grow with the number of requests"]
    assert "set of strings" in problems["It gives the same results in other processes"]
