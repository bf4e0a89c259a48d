# %% [markdown]
# # From your own graphs to a layout
#
# Thirty colleagues ask each other for advice, name friends and lend things. The ties are
# simulated here, so that we know the truth, and then put into the objects that you would have.
# One is an igraph graph, so this needs `pip install igraph`.

# %%
import igraph as ig
import matplotlib.pyplot as plt
import networkx as nx

import multiplex_lsm as ml

simulated, truth = ml.simulate("CN", n_nodes=30, n_layers=3, rng=1)
names = {node: f"P{node + 1}" for node in simulated.nodes}
advice, friends, lending = (nx.relabel_nodes(graph, names) for graph in simulated.graphs)
lending = ig.Graph.TupleList(lending.edges, directed=True)

# %% [markdown]
# Layers may mix NetworkX and igraph. Nodes are matched by name, whatever their order. Read the
# `repr`: a wrong count of nodes is the usual sign of labels that do not match.

# %%
mp = ml.Multiplex({"advice": advice, "friends": friends, "lending": lending})
print(mp)

# %% [markdown]
# `mp.fit_lsm()` alone fits the recommended model. We start with a simpler one of the paper's. It
# has two letters, for the sender and the receiver effect: N for none, C for constant over the
# layers, V for varying. CN says that some people send more ties in every layer.

# %%
fit = mp.fit_lsm("CN", rng=0)
print(fit.summary().round(2))

# %% [markdown]
# - **alpha** is a layer's highest log-odds of a tie: that of the keenest sender to someone at the
#   same position. An alpha of 2 is a probability of 0.88.
# - **beta** is how fast the log-odds fall with squared distance. It is 1 in the first layer, which
#   sets the unit. A layer with a higher beta is more local.
# - **Effects** run from -1 to 1, and the node with the most ties is pinned at 1. They are what is
#   left after position: a remote node with an ordinary degree has a high effect.
# - **Positions** mean something only through their distances. The axes are arbitrary.

# %%
print(fit.node_table().nlargest(5, "sender").round(2))
print("Procrustes correlation with the truth:", round(fit.procrustes(truth.positions), 2))

# %% [markdown]
# The estimates are now on your graphs, so your usual tools can use them.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(10, 5))
effects = [effect for _, effect in advice.nodes(data="lsm_sender")]
nx.draw(advice, fit.layout(), ax=left, node_color=effects, node_size=90, edge_color="0.8")
thin = {"edge_width": 0.3, "edge_arrow_size": 4, "edge_arrow_width": 3}
ig.plot(lending, target=right, layout=fit.igraph_layout(lending), vertex_size=12, **thin)

# %% [markdown]
# The built-in figure can also show how sure each position is.

# %%
fit.plot_latent_space(uncertainty=True, edges=False)
