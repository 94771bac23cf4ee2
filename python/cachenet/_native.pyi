from collections.abc import Callable
from random import Random
from typing import Any, Literal, final

from cachenet._console import Console
from cachenet._declarations import Declaration

__all__ = [
    "VERSION",
    "Access",
    "Context",
    "ControllerContext",
    "Delivery",
    "Interest",
    "Object",
    "Store",
    "Tag",
    "call",
    "check_declaration",
    "draw",
    "is_range",
    "main",
    "run_in",
]
VERSION: str

def main(args: list[str], load: Callable[[list[str]], list[Declaration]]) -> int: ...
def call(args: list[str], declarations: list[Declaration], console: Console) -> None: ...
def check_declaration(declaration: Declaration) -> None: ...
def run_in(executable: str, search_path: str) -> None: ...
def is_range(text: str) -> bool: ...
def draw() -> int: ...

@final
class Access:
    """The object that a call to a policy is about."""

    @property
    def name(self) -> str: ...
    @property
    def key(self) -> int: ...
    @property
    def size(self) -> int:
        """In bytes. It is not known in `miss`."""

    @property
    def weight(self) -> int:
        """What it takes of the capacity: 1 in a cache that counts objects, else its size."""

    @property
    def time(self) -> float:
        """Seconds since the start of the run."""

    @property
    def preloaded(self) -> bool:
        """It is placed before the run, not asked for."""

    @property
    def next_use(self) -> int | None:
        """For a policy with `oracle = True`: where in the trace it comes next; `None` for never."""

@final
class Tag:
    """The strategy's own header in Interests and Data."""

    flag: bool

    count: int
    """From 0 to 65,535."""

    value: int
    """From 0 to 2**64 - 1."""

    def __new__(cls, flag: bool = False, count: int = 0, value: int = 0) -> Tag: ...

@final
class Interest:
    """A client's request for an object."""

    @property
    def name(self) -> str: ...
    @property
    def key(self) -> int:
        """What policies know the object by. It is also a hash of the name, alike at all nodes."""

    @property
    def tag(self) -> Tag: ...
    @property
    def sender(self) -> int | None:
        """In `on_interest`: the node that it has just come from; `None` for this node's own clients."""

    @property
    def hops(self) -> int:
        """The links that it has crossed."""

    @property
    def attempt(self) -> int:
        """0 at first, then the number of the retransmission."""

    @property
    def measured(self) -> bool:
        """False in the warm-up."""

    @property
    def detour(self) -> int | None:
        """The cache that it has been steered to, while it is on its way there."""

    @property
    def may_detour(self) -> bool:
        """False once it has been steered."""

    @property
    def via(self) -> int | None:
        """The super node at the end of its present hop over the overlay."""

    @property
    def group(self) -> int | None:
        """The client's user group."""

@final
class Delivery:
    """An object that passes this node on its way to a client."""

    @property
    def name(self) -> str: ...
    @property
    def key(self) -> int: ...
    @property
    def size(self) -> int: ...
    @property
    def source(self) -> Literal["cache", "aggregated", "origin"]: ...
    @property
    def tag(self) -> Tag:
        """The Data's: what the nodes above wrote. Changes travel on."""

    @property
    def below(self) -> Tag:
        """The Interest's as it arrived here: what the nodes below wrote."""

    @property
    def sent(self) -> Tag:
        """The Interest's as it left here."""

@final
class Object:
    """What a fetch has brought, for `cx.store.insert`."""

    @property
    def size(self) -> int: ...

@final
class Store:
    """This node's cache."""

    @property
    def capacity(self) -> int: ...
    @property
    def used(self) -> int: ...
    @property
    def counts_bytes(self) -> bool:
        """The unit of `capacity` and `used` is bytes, not objects."""

    def __contains__(self, name: str, /) -> bool:
        """It does not count as a use."""

    def contents(self) -> dict[str, int]:
        """Sizes by name."""

    def admits(self, size: int) -> bool:
        """Whether an object of this size could be stored."""

    def touch(self, name: str) -> bool:
        """Look an object up, so that the policy sees a hit or a miss. The results do not count it."""

    def insert(self, fetched: Object) -> bool:
        """True if it is now held."""

    def remove(self, name: str) -> bool:
        """False if it was not held."""

    def pin(self, name: str) -> None:
        """Keep it from being evicted."""

    def unpin(self, name: str) -> None: ...

@final
class Context:
    """The node, during a call to its strategy. Times are in seconds."""

    @property
    def now(self) -> float: ...
    @property
    def me(self) -> int:
        """This node's number: its row in `nodes.csv`, from 0."""

    @property
    def node_name(self) -> str: ...
    @property
    def has_cache(self) -> bool: ...
    @property
    def running(self) -> bool:
        """False once the clients have stopped. Periodic work must end then."""

    @property
    def store(self) -> Store: ...
    @property
    def random(self) -> Random:
        """Seeded by the run and the node, and in `on_data` by the request."""

    def send(self, to: int, kind: str, body: Any = None, *, size: int) -> None:
        """The message takes `size` bytes on each link, and may be lost. Its body is copied."""

    def report(self, kind: str, body: Any = None, *, size: int) -> None:
        """Send to the strategy's `controller`. `size` counts as overhead. With no leader it is lost."""

    def wake_in(self, seconds: float) -> None:
        """Have `wake` called. A timer cannot be taken back."""

    def wake_at(self, time: float) -> None: ...
    def fetch(self, name: str, holder: int | None = None) -> None:
        """Bring an object over the links, from that node's cache or else from the origin."""

    def release(self, ticket: int, holder: int | None = None) -> None:
        """Send a held request to that node's cache, or else to the origin."""

    def count(self, counter: str, amount: int = 1) -> None:
        """Add to a counter under `scheme` in the results. The warm-up is left out."""

    def time(self, timing: str, seconds: float) -> None:
        """The same for a distribution of times."""

    def note(self, what: str, subject: str, value: float) -> None:
        """Add a row to `scheme.csv`."""

    def count_drop(self, reason: str) -> None:
        """Add to `drops` in the results, as under "table_full"."""

    def size_of(self, name: str) -> int: ...
    def reaches(self, node: int) -> bool:
        """Whether there is a route for a detour or a fetch. A message also reaches any of the `peers`."""

    def toward_origin(self, name: str) -> int | None:
        """The next node or super node on the way to the object's origin. At the origin it is `me`."""

    @property
    def peers(self) -> list[int]:
        """The nodes that this one has a link to."""

    @property
    def neighbours(self) -> dict[int, int]:
        """The caches nearby, each with the links to it."""

    @property
    def caches(self) -> dict[int, int]:
        """Every cache, with its capacity."""

    @property
    def centrality(self) -> int:
        """Betweenness."""

    @property
    def is_aggregation_router(self) -> bool: ...
    @property
    def super_nodes(self) -> list[int]: ...
    @property
    def tree(self) -> list[int]:
        """At a super node: its neighbours in the tree."""

    def next_super_node(self, destination: int) -> int | None: ...
    @property
    def groups(self) -> list[int]:
        """The user groups whose requests pass this node."""

    def group_name(self, group: int) -> str: ...
    def ranking(self, group: int) -> list[str]:
        """As the feed has it now, best first."""

@final
class ControllerContext:
    """The network, during a call to a strategy's part at the controller. Times are in seconds."""

    @property
    def now(self) -> float: ...
    @property
    def random(self) -> Random:
        """Seeded by the run."""

    def order(self, node: int, kind: str, body: Any = None, *, size: int) -> None:
        """Send to the node's `on_order`. None is lost, unless the node joins again afterwards."""

    def wake_in(self, seconds: float) -> None:
        """Have `wake` called. A timer cannot be taken back."""

    def wake_at(self, time: float) -> None: ...
    @property
    def nodes(self) -> list[str]:
        """Their names. A node's number is its place in the list."""

    @property
    def caches(self) -> dict[int, int]:
        """Every cache, with its capacity."""

    @property
    def clients(self) -> list[int]:
        """The nodes with clients or a gateway."""

    def links(self, node: int) -> dict[int, float]:
        """The other end of each of its links that works, with the delay."""

    def size_of(self, name: str) -> int: ...
    def weight(self, cache: int, size: int) -> int:
        """What an object takes of its capacity: 1 if it counts objects, else the size."""

    def toward_origin(self, node: int, name: str) -> int | None:
        """The next node or super node on the route. `None` at the origin, and with no route."""

    def latencies_from_origin(self, name: str) -> list[float | None]:
        """By node: how long it takes to get the object, on idle links. `None` with no route."""

    def latencies_from_cache(self, cache: int, size: int) -> list[float | None]:
        """The same for an object of this size, on a detour to that cache."""
