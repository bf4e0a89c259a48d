# %% [markdown]
# # People and events
#
# Eighteen women were seen at fourteen social events in Natchez, Mississippi (Davis, Gardner and
# Gardner, 1941). A woman can go to an event, but not to another woman: the data have two modes.
# NetworkX marks them with the attribute `bipartite`, which `Multiplex` finds by itself.

# %%
import networkx as nx

import multiplex_lsm as ml

graph = nx.davis_southern_women_graph()
mp = ml.Multiplex(graph)
print(mp)

# %% [markdown]
# Both modes go on one map. A woman lies near the events that she is likely to attend, and two
# women lie close if they go to the same ones. Events are the squares.

# %%
fit = mp.fit_lsm(rng=0)
fit.plot_latent_space()
print(fit.findings())

# %% [markdown]
# Which absences are the most surprising? Only a woman and an event are ever paired.

# %%
surprises = fit.likely_edges(5)
print(surprises)

# %% [markdown]
# There are no triangles to check. In their place: when two women share an event, do they share
# another as often as the fit expects?

# %%
print(fit.goodness_of_fit(rng=0).query("level == ''").drop(columns="advice"))

# %% [markdown]
# A table of women by events reads as the same data, and so does a list of attendances.

# %%
women, events = graph.graph["top"], graph.graph["bottom"]
table = nx.to_pandas_adjacency(graph).loc[women, events]
rows = nx.to_pandas_edgelist(graph, source="woman", target="event")
print(ml.Multiplex(table), ml.Multiplex.from_edgelist(rows), sep="\n")
