# %% [markdown]
# # A gravity model, from three tables to a forecast
#
# A study of countries often starts from three tables: the ties of each year, the countries by year,
# and the pairs. These are made up. Rich countries trade more, and distance is a barrier, but half
# as much of one within a bloc.

# %%
import numpy as np
import pandas as pd

import multiplex_lsm as ml

rng = np.random.default_rng(0)
names, years = np.array([f"C{i}" for i in range(36)]), range(2011, 2016)
places, tastes = rng.uniform(0, 6000, (36, 2)), rng.normal(0, 0.7, (36, 2))
bloc = rng.choice(["east", "south", "west"], 36)
gdp = np.exp(rng.normal(5, 1, 36) + rng.normal(0.03, 0.2, (5, 36)).cumsum(axis=0))
km = np.hypot(*(places[:, None] - places).T) + 100

barrier = np.where(bloc[:, None] == bloc, 0.6, 1.2) * np.log(km / 300)
unexplained = ((tastes[:, None] - tastes) ** 2).sum(axis=2)
log_odds = 0.8 * np.log(gdp)[:, :, None] + 0.5 * np.log(gdp)[:, None] - 4 - barrier - unexplained
trades = (rng.logistic(size=log_odds.shape) < log_odds) & ~np.eye(36, dtype=bool)

wave, exporter, importer = trades.nonzero()
edges = pd.DataFrame({"source": names[exporter], "target": names[importer], "year": 2011 + wave})
countries = pd.concat(
    pd.DataFrame({"country": names, "year": year, "gdp": own, "bloc": bloc})
    for year, own in zip(years, gdp, strict=True)
)
first, second = np.triu_indices(36, 1)
pairs = pd.DataFrame({"source": names[first], "target": names[second], "km": km[first, second]})
print(edges.head(3), countries.head(3), pairs.head(3), sep="\n\n")

# %% [markdown]
# `nodes=` takes the countries, with a row for each year, and `dyads=` the pairs. A pair that is
# listed once serves both ways. We keep 2015 back, to judge the forecast by.

# %%
whole = ml.Multiplex.from_edgelist(edges, time="year", nodes=countries, dyads=pairs, directed=True)
mp = whole.subset(layers=whole.layer_names[:-1])
formula = "sender(log(gdp)) + receiver(log(gdp)) + log(km) * same(bloc)"
fit = mp.fit_lsm(covariates=formula, rng=0)
print(fit.findings())

# %% [markdown]
# The findings speak of the variables. Doubling `km` moves both its logarithm and the interaction.
# A table for a paper can have those averages, or the terms' coefficients. It needs the extra
# `multiplex_lsm[tables]`. The true coefficients are 0.8 and 0.5 for the two GDPs, -1.2 for
# distance, and 0.6 for its interaction with the bloc.

# %%
print(ml.regression_table(fit))
table = ml.regression_table(fit, scale="coefficient", labels={"log(km)": "Distance (log km)"})
print(table)
table.write("gravity.tex")

# %% [markdown]
# What if every distance were halved? A function gives the new values from the old.

# %%
as_it_is = fit.edge_probabilities(given_pair=False)[-1].sum()
if_nearer = fit.edge_probabilities(covariates={"km": lambda km: km / 2})[-1].sum()
print(f"Ties expected in 2014: {as_it_is:.0f}; at half the distances, {if_nearer:.0f}.")
nearer = log_odds[3] + np.where(bloc[:, None] == bloc, 0.6, 1.2) * np.log(2)
truly = (1 / (1 + np.exp(-nearer)))[~np.eye(36, dtype=bool)].sum()
print(f"The truth is {truly:.0f}.")

# %% [markdown]
# A forecast keeps the last year's covariates, unless it is given the coming ones. Knowing 2015's
# GDP should lower the log-loss.

# %%
coming = countries.query("year == 2015").set_index("country")["gdp"]
others, truth, losses = ~np.eye(36, dtype=bool), whole.adjacency()[-1], {}
for name, given in (("last year's GDP", None), ("the coming GDP", {"gdp": coming})):
    chances = fit.forecast(covariates=given).edge_probabilities()[0]
    losses[name] = -np.log(np.where(truth, chances, 1 - chances)[others]).mean()
    print(f"Log-loss with {name}: {losses[name]:.3f}")

# %% [markdown]
# From files, the same model is:
#
# ```
# multiplex-lsm fit edges.csv --time year --nodes countries.csv --dyads pairs.csv --out results \
#     --formula "sender(log(gdp)) + receiver(log(gdp)) + log(km) * same(bloc)" --table tex
# ```
