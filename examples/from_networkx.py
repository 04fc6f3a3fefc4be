"""A NetworkX graph in, and its flow back in NetworkX's shape."""

import networkx as nx

import spanflow

graph = nx.DiGraph()
graph.add_nodes_from([("mill", {"demand": -4}), ("port", {"demand": 4})])
graph.add_edge("mill", "yard", weight=1, capacity=3)
graph.add_edge("yard", "port", weight=1.5)
graph.add_edge("mill", "port", weight=5)
print(spanflow.flow_dict(graph, spanflow.solve(spanflow.from_networkx(graph))))
