# %% [markdown]
# # Covariates, missing ties and link prediction
#
# Members of a university department in Aarhus reported five undirected relations (Magnani,
# Micenkova and Rossi, 2013). The data comes with the `uunet` package: `pip install uunet`.

# %%
import networkx as nx
import numpy as np
from uunet import multinet

import multiplex_lsm as ml

department = multinet.data("aucs")
graphs = {name: nx.Graph(graph) for name, graph in multinet.to_nx_dict(department).items()}
graphs = {name: graphs[name] for name in ("work", "lunch", "leisure", "coauthor", "facebook")}
people = sorted(set().union(*graphs.values()))

# %% [markdown]
# Only half of them appear in the Facebook layer. That they have no friends there would be a
# strong claim, so we mark their dyads as missing. To test the predictions, we also hide a fifth
# of the lunch pairs.

# %%
pairs = [(a, b) for i, a in enumerate(people) for b in people[:i]]
offline = [pair for pair in pairs if not all(person in graphs["facebook"] for person in pair)]
rng = np.random.default_rng(0)
hidden = [pair for pair in pairs if rng.random() < 0.2]
mp = ml.Multiplex(graphs, nodes=people, missing={"facebook": offline, "lunch": hidden})
print(mp)

# %% [markdown]
# Undirected models have one letter. `ml.same` makes a covariate from a node attribute. Covariates
# are *subtracted* from the log-odds, like a distance, so a negative coefficient means that people
# in the same role are more likely to be tied.

# %%
fit = mp.fit_lsm("C", covariates={"same role": ml.same("role")}, rng=0)
print(fit.summary().loc[["coefficients[same role]"]].round(2))
fit.plot_latent_space(color="role", labels=False)

# %% [markdown]
# ## Prediction

# %%
chances = fit.predict(hidden, "lunch")
tied = np.array([graphs["lunch"].has_edge(*pair) for pair in hidden])
print(f"Hidden ties: {chances[tied].mean():.2f}. Hidden non-ties: {chances[~tied].mean():.2f}.")
print(fit.likely_edges(5, layer="lunch", among="missing").round(2))

# %% [markdown]
# ## Does it fit?
#
# An orange diamond is an observed value outside the range of networks simulated from the fit.

# %%
fit.plot_goodness_of_fit(fit.goodness_of_fit(simulations=100, rng=0))
