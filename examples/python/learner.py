import math
from itertools import islice

import cachenet


class Learner(cachenet.Policy):
    """Learns which objects are asked for again soon, and evicts the least likely of a few."""

    name = "my-learner"

    def __init__(self, samples: cachenet.Count = 16, step: cachenet.Fraction = 0.02):
        self.samples, self.step = samples, step
        self.weights = [0.0, 0.0, 0.0]
        self.clock = 0  # in requests
        self.held = []
        self.history = {}  # by key: the last request, and how many there were
        self.guesses = {}  # by key: when a guess was made, and its features

    def features(self, key):
        last, requests = self.history.get(key, (0, 0))
        return [1.0, math.log1p((self.clock - last) / self.capacity), math.log1p(requests)]

    def chance(self, features):
        score = sum(weight * value for weight, value in zip(self.weights, features, strict=True))
        return (1 + math.tanh(score / 2)) / 2

    def learn(self, key, came_back):
        _, features = self.guesses.pop(key)
        error = came_back - self.chance(features)
        for position, value in enumerate(features):
            self.weights[position] += self.step * error * value

    def hit(self, key, access):
        self.clock += 1
        if key in self.guesses:
            self.learn(key, came_back=True)
        for other, (made, _) in list(islice(self.guesses.items(), 2)):
            if self.clock - made > 2 * len(self.held):
                self.learn(other, came_back=False)
        _, requests = self.history.pop(key, (0, 0))
        self.history[key] = (self.clock, requests + 1)
        if len(self.history) > 10 * max(len(self.held), 1):
            del self.history[next(iter(self.history))]

    miss = hit

    def insert(self, key, access):
        self.held.append(key)

    def evict(self, access):
        candidates = self.random.choices(self.held, k=self.samples)
        self.guesses.setdefault(candidates[0], (self.clock, self.features(candidates[0])))
        key = min(candidates, key=lambda key: self.chance(self.features(key)))
        self.remove(key)
        return key

    def remove(self, key):
        self.held.remove(key)


if __name__ == "__main__":
    import random

    draw = random.Random(1)
    traces = {
        "popular": draw.choices(range(5000), [rank**-0.8 for rank in range(1, 5001)], k=50_000),
        "recent": [turn // 10 - int(draw.expovariate(1 / 40)) for turn in range(50_000)],
        "loop": [turn % 130 for turn in range(50_000)],
    }
    for name, trace in traces.items():
        frame = cachenet.replay(trace, ["lru", "lfu", Learner], capacity=100)
        print(f"{name:7}", *(f"{row.policy} {row.hit_ratio:.3f}" for row in frame.itertuples()), sep="  ")
