import networkx as nx
import numpy as np

import cachenet

graph = nx.balanced_tree(2, 3)
nx.set_edge_attributes(graph, "5ms", "delay")
scenario = {
    "topology": graph,
    "caching": {"at": "routers", "capacity": 50},
    "origins": [{"at": 0}],
    "clients": [{"at": "leaves", "total_rate": 500, "trace": np.random.default_rng(1).zipf(1.2, 5000)}],
}

result = cachenet.run(scenario, on="sim", set={"caching.strategy": "lcd"})
print(result.summary["hit_ratio"])
print(result.nodes[["name", "hits", "misses"]].head())
print(cachenet.load(result.folder).links.head())

with cachenet.up(scenario) as cluster:
    print(cluster.get("/news/today", at=7))
    cluster.fault("degrade", 0, 1, extra_delay="50ms", lasting="1s")
    print(cluster.get("/news/tomorrow", at=7).wall_ms)
print(cluster.result.faults[["kind", "target"]])
