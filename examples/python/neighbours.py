import cachenet


class Neighbours(cachenet.Strategy):
    """Each cache tells those nearby what it holds, and a request that misses goes to one of them."""

    name = "my-neighbours"
    needs = cachenet.Needs(neighbours="hops")

    def __init__(self, hops: cachenet.Count = 1, period: cachenet.Duration = 0.5):
        self.period = period
        self.held_by = {}

    def start(self, cx):
        if cx.has_cache:
            cx.wake_in(self.period)

    def wake(self, cx):
        if cx.running:
            names = list(cx.store.contents())
            for neighbour in cx.neighbours:
                cx.send(neighbour, "contents", names, size=40 + 8 * len(names))
            cx.wake_in(self.period)

    def on_message(self, cx, sender, kind, names):
        self.held_by[sender] = set(names)

    def holder(self, cx, name):
        for node, names in self.held_by.items():
            if name in names and cx.reaches(node):
                return node
        return None

    def steer(self, cx, interest):
        return self.holder(cx, interest.name)

    def on_detour(self, cx, interest, cache):
        cx.count("detours")

    def on_data(self, cx, delivery):
        return self.holder(cx, delivery.name) is None


if __name__ == "__main__":
    for strategy in ["lce", "my-neighbours"]:
        summary = cachenet.run("small-tree", on="sim", set={"caching.strategy": strategy}).summary
        print(f"{strategy:14} hit ratio {summary['hit_ratio']:.3f}, {summary['latency_ms']['mean']:.1f} ms")
