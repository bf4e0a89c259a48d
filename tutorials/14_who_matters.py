# %% [markdown]
# # Who matters, and what the map means
#
# Sixty colleagues say whom they ask for advice, and whom they eat lunch with. Six did not answer.
# The firm is simulated, so we know the truth: advice is asked upwards, people mix within their
# floor and with those of like tenure, and height does nothing.

# %%
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import multiplex_lsm as ml

folder, rng, n = Path("demo_output"), np.random.default_rng(0), 60
folder.mkdir(exist_ok=True)
floor, tenure, standing = rng.integers(3, size=n), rng.uniform(0, 30, n), rng.normal(size=n)
places = np.column_stack([1.4 * floor, tenure / 12]) + rng.normal(0, 0.3, (n, 2))
closeness = -((places[:, None] - places) ** 2).sum(axis=2)
log_odds = np.array([standing - 0.5 * standing[:, None] + 0.5 * closeness, 1 + 1.5 * closeness])
layer, source, target = np.nonzero(
    (rng.logistic(size=(2, n, n)) < log_odds) & ~np.eye(n, dtype=bool)
)
names = np.array([f"P{i}" for i in range(n)])
relation = np.array(["advice", "lunch"])[layer]
ties = pd.DataFrame({"source": names[source], "target": names[target], "layer": relation})
true_floor = pd.Series(np.array(["ground", "first", "second"])[floor], names)
people = pd.DataFrame({"floor": true_floor, "tenure": tenure, "height": rng.normal(172, 9, n)})
people.loc[names[-8:], "floor"] = None

silent = list(names[:6])
mp = ml.Multiplex.from_edgelist(
    ties[~ties["source"].isin(silent)],
    nodes=people.reset_index(names="node"),
    nonrespondents=silent,
    directed=True,
)
fit = mp.fit_lsm(rng=0)

# %% [markdown]
# ## Who is sought out?
#
# The receiver effect says how often someone is asked, beyond what their position explains. The
# leader is likely but not certain, and the middle of the order is far from sure.

# %%
ranks = fit.ranks("receiver", "advice")
print(ranks.head(5))
fit.plot_ranks("receiver", "advice", top=30).figure.savefig(folder / "ranks.png", dpi=150)

# %% [markdown]
# ## Who is a broker?
#
# Any NetworkX function will do. Those who did not answer have an observed betweenness of 0, since
# no path can leave them. The model fills in their answers, and the interval says how sure that is.

# %%
brokers = fit.node_statistic(nx.betweenness_centrality, "lunch", rng=0)
print(brokers.loc[silent])

# %% [markdown]
# That interval is for this very network. To ask how much a figure would vary if all the ties formed
# again, use replicated networks.

# %%
print(fit.graph_statistic(nx.transitivity, "lunch", rng=0))
print(fit.graph_statistic(nx.transitivity, "lunch", of="replicated", rng=0))

# %% [markdown]
# ## How much does the map explain?
#
# Lunch is nearly all distance. Advice also depends on who is asked.

# %%
shares = fit.variance_shares()
print(shares)
fit.plot_variance_shares().figure.savefig(folder / "shares.png", dpi=150)

# %% [markdown]
# ## What do the axes mean?
#
# By themselves, nothing: the map could be turned. But tenure rises in one direction, and the floors
# lie apart in another. Height does no better than it would if it were shuffled.

# %%
meaning = fit.attribute_fit()
print(meaning)
ax = fit.plot_latent_space(color="floor", arrows=["tenure", "floor", "height"], labels=False)
ax.figure.savefig(folder / "arrows.png", dpi=150)

# %% [markdown]
# ## Which floor are the others on?
#
# Eight people's floors were not recorded. Each answer can also be written on the graphs.

# %%
floors = fit.predict_attribute("floor")
print(floors)
floors.attach()
ranks.attach()

# %% [markdown]
# ## Does any of it go with pay?
#
# Here pay rises with standing, which the receiver effect reflects, and does not depend on
# position. Regress on the posterior means: single draws would add noise, and shrink the slopes.
# Since the axes are arbitrary, test the coordinates together, and quote neither. A regression like
# this shows no cause.

# %%
pay = pd.Series(60 + 10 * standing + rng.normal(0, 5, n), names)
table = fit.node_table(layer="advice").assign(pay=pay)
regression = smf.ols("pay ~ receiver + x + y", table).fit(cov_type="HC3")
print(regression.summary().tables[1])
of_position = regression.f_test("x = 0, y = 0").pvalue
print(f"Position, both axes together: p = {of_position:.2f}")
