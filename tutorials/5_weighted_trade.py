# %% [markdown]
# # Weighted ties: tonnes of food
#
# Thirteen foods traded among 145 countries in 2010, from FAO's figures as the R package multiness
# has them: `agri_trade` in https://cran.r-project.org/package=multiness. Save them as a CSV with
# the columns source, target, layer and weight, one row for each pair of countries and food, and set
# `EDGES`.

# %%
import os
from pathlib import Path

import multiplex_lsm as ml

EDGES = os.environ.get("AGRI_TRADE_CSV", "agri_trade.csv")
trade = ml.read(EDGES, directed=False)
print(trade)

# %% [markdown]
# ## The fit
#
# To be quick, we start with three of the thirteen foods. The column "weight" was found by
# its name. These tonnes are rounded, so by default they would be taken for counts. They span
# many orders of magnitude, and we ask for the lognormal family instead.

# %%
mp = trade.subset(layers=["Tea", "Wine", "Chocolate"])
fit = mp.fit_lsm(weights="lognormal", rng=0)
print(fit, fit.weight_families, sep="\n")

# %% [markdown]
# A slope above 0 says that the pairs that are likeliest to trade also trade most. A spread of 2
# says that a flow is typically within a factor of e², or 7, of its fitted median.

# %%
print(fit.summary().filter(like="weight_", axis=0).round(2).to_string())

# %% [markdown]
# ## The picture
#
# Positions now reflect how much countries trade, and not only whether they do. Heavier flows are
# drawn wider.

# %%
Path("demo_output").mkdir(exist_ok=True)
fit.plot_latent_space(layer="Tea").figure.savefig("demo_output/tea.png")
fit.plot_weights().savefig("demo_output/tonnes.png")

# %% [markdown]
# ## Surprising flows
#
# These are far larger than the two countries' activity and closeness explain. A residual is a
# normal score, so about one flow in a thousand should be above 3.

# %%
surprises = fit.weight_residuals()
print(surprises.head(10).round(1).to_string())

# %% [markdown]
# What would flow between two countries, given that they trade at all?

# %%
print(fit.predict_weights([("France", "Japan"), ("Chile", "Kenya")], "Wine").round())

# %% [markdown]
# In Gephi, sort the edges by `lsm_weight_residual` for the same table.

# %%
fit.write_gexf("demo_output/trade.gexf")
