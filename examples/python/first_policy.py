import cachenet


class Fewest(cachenet.Policy):
    name = "my-fewest"

    def __init__(self):
        self.hits = {}

    def insert(self, key, access):
        self.hits[key] = 0

    def hit(self, key, access):
        self.hits[key] += 1

    def evict(self, access):
        key = min(self.hits, key=self.hits.get)
        del self.hits[key]
        return key

    def remove(self, key):
        del self.hits[key]


if __name__ == "__main__":
    vary = {"caching.policy": ["lru", "my-fewest"], "caching.capacity": [25, 50, 100, 200]}
    runs = cachenet.sweep("demo", vary).runs
    table = runs.pivot_table("hit_ratio", index="caching.capacity", columns="caching.policy")
    table.plot(marker="o", ylabel="hit ratio").figure.savefig("hit-ratio.png")
