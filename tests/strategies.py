"""Arbitrary labels and attributes."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st

texts = st.text(max_size=6) | st.sampled_from(
    ['<&">', "a\r\nb", "\x00\x1b", " 7", "7", "$x$", "NA"]
)
labels = st.recursive(
    st.integers() | texts | st.floats(allow_nan=False) | st.dates() | st.binary(max_size=3),
    lambda inner: st.tuples(inner, inner) | st.frozensets(inner, max_size=1),
    max_leaves=3,
)
numpy_values = st.sampled_from(
    [
        np.float32(0.5),
        np.int64(2**40),
        np.bool_(True),
        np.str_("s"),
        np.arange(3),
        np.float64("nan"),
    ]
)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | texts | numpy_values,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(texts, inner, max_size=2),
    max_leaves=3,
)
names = texts | st.sampled_from(
    ["x", "size", "label", "weight", "id", "key", "layer", "color", "Color", "source", "r", 5]
)
attributes = st.dictionaries(names, values, max_size=3)


@st.composite
def layers(draw):
    """Two directed layers on five nodes, each a ring with one more edge."""
    nodes = draw(st.lists(labels, min_size=5, max_size=5, unique=True))
    shared = [draw(attributes) for _ in nodes]
    graphs = {}
    for step, name in enumerate(draw(st.lists(labels, min_size=2, max_size=2, unique=True)), 1):
        graphs[name] = graph = nx.DiGraph()
        graph.add_nodes_from(zip(nodes, shared, strict=True))
        graph.add_edges_from((nodes[i - step], nodes[i], {}) for i in range(5))
        graph.add_edges_from([(nodes[1], nodes[0], draw(attributes))])
    return graphs
