# %% [markdown]
# # Friends and enemies
#
# Sampson's novices named whom they esteemed, and also whom they did not (Sampson, 1968). The data
# comes with the `uunet` package: `pip install uunet`. Each pair of relations becomes one graph
# here, with a weight of 1 or -1, which is how signed data often come.

# %%
import networkx as nx
from uunet import multinet

import multiplex_lsm as ml

relations = multinet.to_nx_dict(multinet.data("monastery"))
opposites = {
    "esteem": ("esteem", "desesteem"),
    "influence": ("positive_influence", "negative_influence"),
    "praise": ("praise", "blame"),
}
graphs = {name: nx.DiGraph() for name in opposites}
for name, (good, bad) in opposites.items():
    graphs[name].add_edges_from(relations[good].edges(), weight=1)
    graphs[name].add_edges_from(relations[bad].edges(), weight=-1)

# %% [markdown]
# `negative="layer"` gives the negative ties layers of their own. The recommended model then lets
# those join far nodes or near ones, as the data say: enemies may be rival camps, or neighbours.

# %%
mp = ml.Multiplex(graphs, nodes=sorted(set().union(*graphs.values())), negative="layer")
fit = mp.fit_lsm(rng=0)
print(mp.negative_layers, fit.findings(), sep="\n\n")

# %% [markdown]
# A negative beta means that ties get likelier with distance. Those ties are red and dashed, and
# they run between the factions.

# %%
fit.plot_layer_parameters()
fit.plot_latent_space(layer=["esteem", "esteem (negative)"])
fit.plot_layers()

# %% [markdown]
# Where dislike already has its own layers, with positive weights, give `fit_lsm(signed=True)`.
