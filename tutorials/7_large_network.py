# %% [markdown]
# # A large network
#
# Ten thousand nodes have a hundred million dyads in each layer, too many to sample. We simulate
# them here; for your own, `ml.read("edges.csv")` or sparse matrices keep the memory small.

# %%
from pathlib import Path

import multiplex_lsm as ml

mp, truth = ml.simulate("P", n_nodes=10_000, n_layers=2, mean_degree=10, rng=0)
print(mp)

# %% [markdown]
# The call is the same. It sees the size and turns to the variational method, whose cost follows the
# edges. Short runs then correct its intervals, and `fit.summary()` names any that it had to widen.

# %%
fit = mp.fit_lsm(bonds=False, rng=0)
print(fit)
print("Procrustes correlation with the truth:", round(fit.procrustes(truth.positions), 3))

# %% [markdown]
# Ask for the pairs that you need. `edge_probabilities()` would make all of them.

# %%
print(fit.node_table().nlargest(5, "degree").round(2))
print(fit.likely_edges(5, layer=0).round(2))

# %% [markdown]
# The explorer shows every node, and a sample of the edges until you select one.

# %%
Path("demo_output").mkdir(exist_ok=True)
fit.write_explorer("demo_output/large.html")
