# %% [markdown]
# # From a fit to a paper
#
# We go from two files to a results paragraph, a methods paragraph and two figures. The school is
# invented, so we know the truth. Sharing a sex multiplies the odds of a tie by 2.7, and girls name
# friends at twice the odds. Ten more marks double a pupil's odds of being asked for help. A pupil's
# house does nothing.

# %%
from pathlib import Path

import multiplex_lsm as ml

folder = Path("demo_output")
folder.mkdir(exist_ok=True)
ties, pupils = ml.datasets.school_tables(term=1)
ties.to_csv(folder / "ties.csv", index=False)
pupils.to_csv(folder / "pupils.csv", index=False)

# %% [markdown]
# Read them, and say how the data were collected; the tutorial on classrooms explains why. Then see
# how much the layers share, and fit.

# %%
design = {"groups": "room", "max_ties": {"friends": 4}, "nonrespondents": "away"}
mp = ml.read(folder / "ties.csv", nodes=folder / "pupils.csv", **design)
print(mp.overlaps())
fit = mp.fit_lsm(covariates="same(girl) + sender(girl) + receiver(mark) + same(house)", rng=0)
print(fit)

# %% [markdown]
# ## The results
#
# Each sentence has its interval. Where the evidence does not hold, as for the house, reciprocity
# and bonds here, it says "no clear sign", which is not proof that nothing is there.

# %%
results = fit.findings()
print(results)

# %% [markdown]
# These are the numbers behind it: the average probability of a tie, before and after a change in
# each covariate. We also ask whether a good mark matters more for help than for friendship.

# %%
print(fit.marginal_effects())
print(fit.compare_effects("receiver(mark)"))

# %% [markdown]
# The odds ratios that we simulated with are larger than those ratios, since they are for given
# positions. They are for one unit, such as one mark, and above 1 means more ties.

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
# Girls and boys do not stand apart on the maps, and should not: a map shows only what
# the covariates leave.

# %%
fit.plot_covariate_effects().figure.savefig(folder / "effects.png", dpi=200)
fit.plot_latent_space(color="girl").figure.savefig(folder / "map.png", dpi=200)
