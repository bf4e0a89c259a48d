# %% [markdown]
# # Communities, and how sure they are
#
# Members of a university department in Aarhus reported five relations (Magnani, Micenkova and
# Rossi, 2013). Can their research groups be found from those alone? The data comes with the `uunet`
# package: `pip install uunet`.

# %%
from pathlib import Path

import networkx as nx
import pandas as pd
from uunet import multinet

import multiplex_lsm as ml

graphs = dict(sorted(multinet.to_nx_dict(multinet.data("aucs")).items()))
mp = ml.Multiplex(graphs, nodes=sorted(set().union(*graphs.values())))

# %% [markdown]
# Many groups need room, so we take four dimensions. Short chains keep this quick, and may warn that
# they have not converged; leave out `draws` for ones that do.

# %%
fit = mp.fit_lsm(dim=4, clusters="auto", draws=250, rng=0)
print(fit.cluster_counts.round(2))

# %% [markdown]
# The number is uncertain, but one partition sums the draws up. Here it is beside the real groups.

# %%
everyone = nx.compose_all(graphs.values())
groups = pd.Series(dict(everyone.nodes(data="group")), name="group")
found = pd.Series(fit.clusters, mp.nodes, name="cluster")
print(pd.crosstab(groups, found))
print("Modularity:", round(nx.community.modularity(everyone, fit.communities()), 2))

# %% [markdown]
# Who is in doubt, and which relations follow the groups?

# %%
print(fit.node_table().nsmallest(5, "cluster_probability").filter(like="cluster").round(2))
print(fit.cluster_densities().round(2))
fit.plot_coclustering()

# %% [markdown]
# A picture shows two of the four axes. In the explorer, you can choose which.

# %%
Path("demo_output").mkdir(exist_ok=True)
fit.write_explorer("demo_output/department.html")  # or, in a notebook: fit.explore()
