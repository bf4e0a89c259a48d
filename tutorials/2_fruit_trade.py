# %% [markdown]
# # The paper's fruit trade
#
# D'Angelo, Alfò and Murphy studied who exports which of ten fruits to whom, among 64 countries.
# Download the FAO Multiplex Trade Network (De Domenico, Nicosia, Arenas and Latora, 2015) from
# https://manliodedomenico.com/data.php, unpack it, and set `FOLDER`. Those files are for 2010
# and the paper's were for 2013, so the results are close to the paper's but not equal.

# %%
import os

import numpy as np
import pandas as pd

import multiplex_lsm as ml

FOLDER = os.environ.get("FAO_FOLDER", "FAO_Multiplex_Trade")
mp = ml.datasets.fao_fruit(FOLDER)
print(mp)

# %% [markdown]
# ## Description
#
# The paper has densities from 0.10 to 0.28, and associations between 0.8 and 0.9.

# %%
print(pd.Series(mp.densities(), mp.layer_names).round(2))
print(pd.DataFrame(mp.associations(), mp.layer_names).round(2))
mp.plot_degree_pairs(layers=["Grapes", "Apples", "Oranges", "Bananas", "Plantains"])

# %% [markdown]
# ## The heuristic
#
# On its data, the paper's heuristic chose CN. Here it warns that the degrees are unlike those of
# any simulation, so its answer is no more than a hint.

# %%
print(mp.select_model(classifier="linear", simulations=300, rng=0))

# %% [markdown]
# ## The paper's model
#
# The paper's table does not name its layers; we take them to be in the order of its text.

# %%
fit = mp.fit_lsm("CN", priors=ml.Priors.paper(), rng=0)
table = {
    "alpha": fit.alpha,
    "paper's alpha": [2.00, 1.96, 2.51, 2.49, 2.63, 1.80, 2.26, 2.43, 1.78, 2.59],
    "beta": fit.beta,
    "paper's beta": [1.00, 1.37, 0.76, 1.04, 1.12, 1.70, 1.46, 1.13, 2.52, 1.42],
}
print(pd.DataFrame(table, mp.layer_names).round(2))

# %% [markdown]
# Italy, Spain and the Netherlands lead. New Zealand has a high effect for its degree, because it
# exports to countries that are far from it in the latent space.

# %%
fit.plot_latent_space()
fit.plot_effect_vs_degree()
fit.plot_latent_space(highlight="NZL")
fit.plot_probability_curves()

# %% [markdown]
# ## All nine models
#
# Most gaps between them are so wide that short runs rank them. Expect a warning that such runs
# have not converged; leave out `draws`, `warmup` and `chains` for ones that do. `"all"` in
# place of the list adds the recommended model, which is far better than any of the nine.

# %%
nine = [sender + receiver for sender in "NCV" for receiver in "NCV"]
ranking = mp.compare_models(nine, draws=200, warmup=100, chains=2, rng=0)
print(ranking.round(0))
ml.plot_comparison(ranking)

# %% [markdown]
# ## Importers that did not report
#
# Some countries import nothing at all, which says more about their reporting than their diet.
# Taken as zeros, those dyads push the countries to the rim of the space. Mark them as missing.

# %%
silent = mp.in_degrees().sum(axis=0) == 0
print("No imports:", np.array(mp.nodes)[silent])
unreported = np.broadcast_to(silent, (mp.n_layers, mp.n_nodes, mp.n_nodes))
refit = ml.Multiplex(mp.graphs, missing=unreported).fit_lsm("CN", rng=0)
refit.plot_latent_space()
print(refit.likely_edges(5, among="missing").round(2))
