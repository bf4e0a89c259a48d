# %% [markdown]
# # From a fit to a paper
#
# We go from two files to a results paragraph, a methods paragraph and two figures. The firm is
# simulated, so we know the truth: sharing an office multiplies the odds of a tie by 4.5, ten more
# years of tenure double a person's odds of being chosen, and team colour does nothing.

# %%
from pathlib import Path

import numpy as np
import pandas as pd

import multiplex_lsm as ml

folder, rng, n = Path("demo_output"), np.random.default_rng(0), 50
folder.mkdir(exist_ok=True)
names = np.array([f"P{i}" for i in range(n)])
office, tenure, team = rng.integers(1, 4, n), rng.integers(0, 30, n), rng.choice(["red", "blue"], n)
places = rng.normal(size=(n, 2))
log_odds = np.log(4.5) * (office[:, None] == office) + np.log(2) * tenure / 10 - 1.5
log_odds -= ((places[:, None] - places) ** 2).sum(axis=2)
layer, source, target = np.nonzero(
    (rng.logistic(size=(2, n, n)) < log_odds) & ~np.eye(n, dtype=bool)
)
relation = np.array(["advice", "lunch"])[layer]
ties = pd.DataFrame({"from": names[source], "to": names[target], "relation": relation})
ties.to_csv(folder / "ties.csv", index=False)
people = pd.DataFrame({"name": names, "office": office, "tenure": tenure, "team": team})
people.to_csv(folder / "people.csv", index=False)

# %% [markdown]
# Read them, see how much the layers share, and fit.

# %%
mp = ml.read(folder / "ties.csv", nodes=folder / "people.csv")
print(mp.overlaps())
covariates = [ml.same("office"), ml.receiver("tenure", categorical=False), ml.same("team")]
fit = mp.fit_lsm(covariates=covariates, rng=0)
print(fit)

# %% [markdown]
# ## The results
#
# Each sentence has its interval. Where the evidence does not hold, as for team colour, reciprocity
# and bonds here, it says "no clear sign", which is not proof that nothing is there.

# %%
results = fit.findings()
print(results)

# %% [markdown]
# These are the numbers behind it: the average probability of a tie, before and after a change in
# each covariate. We also ask whether the office matters more for advice than for lunch.

# %%
print(fit.marginal_effects())
print(fit.compare_effects("same_office"))

# %% [markdown]
# The odds ratios that we simulated with are larger than those ratios, since they are for given
# positions. They are for one unit, here a year, and above 1 means more ties.

# %%
print(fit.covariate_effects())
print(fit.node_table(attributes=True).head(3))

# %% [markdown]
# Before you quote them, see whether networks simulated from the fit look like yours. Misses come
# first, with what they bear on.

# %%
print(fit.goodness_of_fit(rng=0))

# %% [markdown]
# ## The methods
#
# This describes the very fit that you have. `"markdown"` and `"latex"` typeset its equations.

# %%
print(fit.methods_text())
(folder / "methods.tex").write_text(fit.methods_text("latex"), encoding="utf-8")

# %% [markdown]
# ## Two figures
#
# The offices do not stand apart on the map, and should not: it shows what the covariates leave.

# %%
fit.plot_covariate_effects().figure.savefig(folder / "effects.png", dpi=200)
fit.plot_latent_space(color="office", categorical=True).figure.savefig(folder / "map.png", dpi=200)
