"""The classes that a scheme derives from. `docs/python.md` has the rules."""

import random
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple

from cachenet._declarations import note_place, refuse_misspellings, register
from cachenet._native import Access, Context, ControllerContext, Delivery, Interest, Object, Tag


class Needs(NamedTuple):
    """What a strategy asks of the scenario and of the controller's plan."""

    neighbours: str | None = None
    """The name of a `Count` parameter. `cx.neighbours` has the caches within so many links."""
    cache_routes: bool = False
    """`cx.caches`, and a route to each of them."""
    centrality: bool = False
    """`cx.centrality`."""
    aggregation_routers: str | None = None
    """The name of a `Nodes` parameter, for `cx.is_aggregation_router`."""
    overlay: bool = False
    """Routing over super nodes: `cx.super_nodes`, `cx.tree` and `cx.next_super_node`."""
    origins_last: str | None = None
    """The name of a `bool` parameter. If it is set, an origin with no cache is a client's last entry."""
    rankings: bool = False
    """`cx.groups` and `cx.ranking`. Such a strategy fills and empties caches itself."""
    learns_rankings: str | None = None
    """The name of a `bool` parameter. If it is set, groups need no feed."""
    oracle: bool = False
    """It may steer to "oracle". It runs only in virtual time, and its results are labelled as a bound."""
    one_unit: bool = False
    """It adds capacities up, so all must be in objects or all in bytes."""
    stores_all_in: int | None = None
    """It stores every object in so many of the caches on a path. With 1, results have Che's approximation."""


class Policy:
    """Picks what leaves a cache. Each cache has one, and the keywords of `__init__` are its parameters.

    A `key` is a whole number that stands for an object's name. It is the same each time, at every node.
    """

    name: ClassVar[str]
    """What scenarios call it. A class that has one is registered."""
    files: ClassVar[Sequence[str]] = ()
    """The data that a plugin reads, by paths from its own folder. They are copied and hashed with it."""
    oracle: ClassVar[bool] = False
    """It reads `access.next_use`, so its results are labelled as a bound."""

    capacity: int
    """In objects or in bytes, like `access.weight`. It is there before `__init__` is called."""
    random: random.Random
    """Seeded by the run and the node. It is there before `__init__` is called."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        register(cls, Policy, required=("insert", "evict", "remove"))

    def insert(self, key: int, access: Access) -> None:
        """The cache now holds the object."""
        raise NotImplementedError

    def hit(self, key: int, access: Access) -> None:
        """A request found the object."""

    def evict(self, access: Access) -> int:
        """Choose an object, forget it, and return its key. `access` is the one that needs the room."""
        raise NotImplementedError

    def remove(self, key: int) -> None:
        """Forget an object that has expired, or that a strategy or a fault has taken out."""
        raise NotImplementedError

    def miss(self, key: int, access: Access) -> None:
        """A request did not find the object."""

    def prepare(self, key: int, access: Access) -> None:
        """The object is about to be stored, and nothing has been evicted for it yet."""

    def admits(self, weight: int) -> bool:
        """False for an object that the policy's own partitions could never hold."""
        return True

    def crowded(self, access: Access) -> bool:
        """True if something must leave, although the cache as a whole has room."""
        return False

    def expired(self, now: float) -> int | None:
        """The key of an object whose lifetime is over. The cache removes it, and asks again."""
        return None


class Controller:
    """A strategy's part at the controller. It sees the network, and of the traffic only what nodes report.

    Each leader makes a new one. `__init__` may take any of the strategy's parameters.
    """

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        note_place(cls)
        refuse_misspellings(cls, Controller)

    def start(self, cx: ControllerContext) -> None:
        """The run starts, or this controller has taken the lead."""

    def on_join(self, cx: ControllerContext, node: int) -> None:
        """The node can be reached from now on. It may have started anew, or have missed orders."""

    def on_report(self, cx: ControllerContext, sender: int, kind: str, body: Any) -> None:
        """What a node gave to `cx.report` has arrived."""

    def on_change(self, cx: ControllerContext) -> None:
        """A link or an origin has failed or come back, and there are new routes."""

    def wake(self, cx: ControllerContext) -> None:
        """A timer of `cx.wake_in` or `cx.wake_at` is due."""


class Strategy:
    """Says where to look and where to store. Each node has one, whether it has a cache or not.

    The keywords of `__init__` are its parameters. Nodes are known by their numbers.
    """

    name: ClassVar[str]
    """What scenarios call it. A class that has one is registered."""
    files: ClassVar[Sequence[str]] = ()
    """The data that a plugin reads, by paths from its own folder. They are copied and hashed with it."""
    needs: ClassVar[Needs] = Needs()
    controller: ClassVar[type[Controller] | None] = None
    """Its part at the controller. With one, each node has a route to every cache."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.controller is not None and Controller not in getattr(cls.controller, "__mro__", ()):
            raise TypeError(f"{cls.__name__}.controller must be a class derived from cachenet.Controller")
        register(cls, Strategy, required=("on_data",))

    def on_interest(self, cx: Context, interest: Interest) -> bool:
        """A client's request has arrived. Changes to its tag travel on. True to look in the cache."""
        return True

    def on_answer(self, cx: Context, interest: Interest, below: Tag, source: str) -> Tag | None:
        """This node's "cache" or "origin" answers. `below` is the tag as it came. Return the Data's tag."""
        return None

    def steer(self, cx: Context, interest: Interest) -> int | Literal["hold", "oracle"] | None:
        """The request missed. `None` sends it on, a node's number there first, and "hold" keeps it here."""
        return None

    def on_detour(self, cx: Context, interest: Interest, cache: int) -> None:
        """The request leaves for the node that `steer` chose. Changes to its tag travel on."""

    def hold(self, cx: Context, ticket: int, name: str) -> None:
        """The request waits here until the ticket goes to `cx.release`."""

    def on_data(self, cx: Context, delivery: Delivery) -> bool:
        """An object passes on its way to a client. Changes to its tag travel on. True to store it here."""
        raise NotImplementedError

    def start(self, cx: Context) -> None:
        """The run starts, or the node starts again after a fault."""

    def wake(self, cx: Context) -> None:
        """A timer of `cx.wake_in` or `cx.wake_at` is due."""

    def on_message(self, cx: Context, sender: int, kind: str, body: Any) -> None:
        """What another node gave to `cx.send` has arrived."""

    def on_order(self, cx: Context, kind: str, body: Any) -> None:
        """What the controller's part gave to `cx.order` has arrived."""

    def on_fetched(self, cx: Context, name: str, fetched: Object | None) -> None:
        """A `cx.fetch` has ended, with the object or without."""

    def pending(self) -> int:
        """Exchanges with other nodes that are under way. It must fall to 0 once the run is over."""
        return 0
