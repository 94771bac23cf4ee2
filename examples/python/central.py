from collections import Counter

import cachenet


class Ranker(cachenet.Controller):
    """Adds up what the nodes report, and tells every cache which objects to keep."""

    def __init__(self, period):
        self.period = period
        self.counts = Counter()

    def start(self, cx):
        cx.wake_in(self.period)

    def on_report(self, cx, sender, kind, counts):
        self.counts.update(counts)

    def wake(self, cx):
        for cache, capacity in cx.caches.items():
            names = [name for name, _ in self.counts.most_common(capacity)]
            cx.order(cache, "keep", names, size=40 + 20 * len(names))
        cx.wake_in(self.period)


class Central(cachenet.Strategy):
    name = "my-central"
    controller = Ranker

    def __init__(self, period: cachenet.Duration = 1.0):
        self.period = period
        self.counts = Counter()
        self.keep = None

    def start(self, cx):
        cx.wake_in(self.period / 2)

    def on_interest(self, cx, interest):
        if interest.sender is None:
            self.counts[interest.name] += 1
        return True

    def wake(self, cx):
        if cx.running:
            cx.report("counts", dict(self.counts), size=40 + 24 * len(self.counts))
            self.counts.clear()
            cx.wake_in(self.period)

    def on_order(self, cx, kind, names):
        self.keep = set(names)

    def on_data(self, cx, delivery):
        return self.keep is None or delivery.name in self.keep


if __name__ == "__main__":
    for strategy in ["lce", "my-central"]:
        summary = cachenet.run("small-tree", on="sim", set={"caching.strategy": strategy}).summary
        print(f"{strategy:11} hit ratio {summary['hit_ratio']:.3f}, {summary['bytes']['controller']} bytes")
