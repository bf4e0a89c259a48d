# %% [markdown]
# # From a spreadsheet to Gephi
#
# You need a sheet with a row for each tie, and perhaps one with a row for each person. We first
# make such a workbook, from simulated ties.

# %%
from pathlib import Path

import pandas as pd

import multiplex_lsm as ml

folder = Path("demo_output")
folder.mkdir(exist_ok=True)
simulated, truth = ml.simulate("NC", n_nodes=25, n_layers=2, rng=2)
rows = [
    (f"Pupil {i}", f"Pupil {j}", relation)
    for relation, graph in zip(("plays with", "works with"), simulated.graphs, strict=True)
    for i, j in graph.edges
]
ties = pd.DataFrame(rows, columns=["From", "To", "Relation"])
classes = ["A" if x < 0 else "B" for x in truth.positions[:, 0]]
pupils = pd.DataFrame({"Name": [f"Pupil {i}" for i in simulated.nodes], "Class": classes})
with pd.ExcelWriter(folder / "school.xlsx") as workbook:
    ties.to_excel(workbook, sheet_name="Ties", index=False)
    pupils.to_excel(workbook, sheet_name="Nodes", index=False)
print(ties.head())

# %% [markdown]
# `read` guesses the columns from their names, and takes a sheet called Nodes for node attributes.

# %%
mp = ml.read(folder / "school.xlsx")
choice = mp.select_model(rng=0)
print(mp, choice, sep="\n")
fit = mp.fit_lsm(choice.best, rng=0)

# %%
fit.write_graphml(folder / "school.graphml", color="Class", size="receiver")
fit.save(folder / "school.lsm")

# %% [markdown]
# Open `school.graphml` in Gephi. It is already laid out, sized and coloured, so run no layout. To
# see one relation, filter the edges on the `layer` column. docs/gephi.md has the steps.
#
# Without Python, this command does the same, and also writes a report and an explorer:
#
#     multiplex-lsm fit demo_output/school.xlsx --model NC --out results
