# %% [markdown]
# # Sampson's monastery
#
# Eighteen novices named whom they esteemed, were influenced by and praised (Sampson,
# 1968). The data comes with the `uunet` package. `make demo` runs this script.

# %%
from pathlib import Path

import networkx as nx
from uunet import multinet

import multiplex_lsm as ml

relations = multinet.to_nx_dict(multinet.data("monastery"))

# %% [markdown]
# The model takes a tie as a sign of closeness, so dislike and blame are left out. So are the three
# "like" layers: in this copy they share no more ties with the rest than chance would give, as if
# their rows were in another order. `nodes` fixes the order of the novices, which `uunet` does not,
# and `weight=False` says that a first choice and a third count alike.

# %%
positive = ["esteem", "positive_influence", "praise"]
graphs = {name: nx.DiGraph(relations[name]) for name in positive}
mp = ml.Multiplex(graphs, nodes=sorted(set().union(*graphs.values())), weight=False)
print(mp)

# %% [markdown]
# Each novice was asked for three names, so they differ in how often they are named, not in how
# many they name. That is model NC: no sender effect, and a constant receiver effect. Sampson saw
# three factions, the Young Turks, the Loyal Opposition and the Outcasts. We ask for three.

# %%
fit = mp.fit_lsm("NC", clusters=3, rng=0)
print(fit, fit.summary(), fit.node_table(), sep="\n\n")
for number, members in enumerate(fit.communities()):
    print(f"Faction {number}:", *sorted(members))

# %%
output = Path("demo_output")
output.mkdir(exist_ok=True)
fit.plot_latent_space().figure.savefig(output / "monastery.png", dpi=150)
fit.write_graphml(output / "monastery.graphml")
fit.write_explorer(output / "monastery.html")
print("\nWrote", *sorted(output.glob("monastery.*")))
