"""What the compiled part calls on, beside the schemes themselves."""

import gc
import random
import types
from collections import deque

from cachenet import _native


class SizedName(str):
    """A name from a trace, with the size that the trace gives its object."""

    size: int


class _NodeRandom(random.Random):
    """Draws from the generator of the node whose strategy is being called."""

    def random(self) -> float:
        return (_native.draw() >> 11) / (1 << 53)

    def getrandbits(self, k: int, /) -> int:
        words = (k + 63) // 64
        return sum(_native.draw() << 64 * word for word in range(words)) >> (64 * words - k)

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        # The usual one keeps half of each draw for the next call, which may be another node's.
        return self.normalvariate(mu, sigma)


NODE_RANDOM = _NodeRandom()


def footprint(scheme: object) -> int:
    """The entries of all collections that it can reach."""
    seen, waiting, entries = {id(scheme)}, [scheme], 0
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict | list | set | deque):
            entries += len(value)
        for other in gc.get_referents(value):
            if id(other) not in seen and not isinstance(other, type | types.ModuleType | types.FunctionType):
                seen.add(id(other))
                waiting.append(other)
    return entries
