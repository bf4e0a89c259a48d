# %% [markdown]
# # From time-stamped rows to a forecast
#
# Here is a made-up log of who met whom in a firm of three teams, with a row for each meeting. In
# May, P0 and P1 move from the first team to the third.

# %%
import numpy as np
import pandas as pd

import multiplex_lsm as ml

rng = np.random.default_rng(0)
people, centres = np.array([f"P{i}" for i in range(45)]), np.array([[-1.3, 0], [0, 1.6], [1.3, 0]])
desks = centres.repeat(15, axis=0) + rng.normal(0, 0.45, (45, 2))
met, months = np.zeros((45, 45), dtype=bool), []
for start in pd.date_range("2024-01", "2024-09", freq="MS"):
    desks[:2] += (start.month == 5) * (centres[2] - centres[0])
    log_odds = 0.5 - ((desks[:, None] - desks) ** 2).sum(axis=2) + 1.5 * met
    met = np.triu(rng.logistic(size=met.shape) < log_odds, 1)
    first, second = met.nonzero()
    when = start + pd.to_timedelta(rng.integers(28 * 24, size=len(first)), "h")
    months.append(pd.DataFrame({"source": people[first], "target": people[second], "when": when}))
log = pd.concat(months).sort_values("when")
print(log.head())

# %% [markdown]
# `time=` names the column, and `period=` cuts it into waves; `ml.read` takes both for a file. We
# keep September back, to judge the forecast by. With times, the recommended model lets positions
# drift and ties persist.

# %%
whole = ml.Multiplex.from_edgelist(log, time="when", period="month", directed=False)
mp = whole.subset(layers=whole.layer_names[:-1])
fit = mp.fit_lsm(rng=0)
print(mp, fit.findings(), fit.movers(4), sep="\n\n")

# %% [markdown]
# Every node's path wanders a little, so only the solid ones are evidence of a move. The explorer
# has a slider for the time, and the GEXF file plays in Gephi's timeline.

# %%
fit.plot_paths()
fit.write_explorer("meetings.html")
fit.write_gexf("meetings.gexf")

# %% [markdown]
# The forecast gives each pair's chance of meeting in September. Chances are calibrated if, of the
# pairs that were given about 70%, about 70% then met.

# %%
forecast = fit.forecast()
print(forecast.likely_edges(5, among="new"))

pairs = np.triu_indices(whole.n_nodes, 1)
check = pd.DataFrame(
    {"stated": forecast.edge_probabilities()[0][pairs], "met": whole.adjacency()[-1][pairs]}
)
calibration = check.groupby(pd.cut(check["stated"], [0, 0.1, 0.6, 1]), observed=True).mean()
print(calibration.round(2))
