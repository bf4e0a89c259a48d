# %% [markdown]
# # From a spreadsheet to Gephi
#
# You need a sheet with a row for each tie, and perhaps one with a row for each person. We first
# make such a workbook, for one room of an invented school.

# %%
from pathlib import Path

import pandas as pd

import multiplex_lsm as ml

folder = Path("demo_output")
folder.mkdir(exist_ok=True)
ties, pupils = ml.datasets.school_tables(term=1)
pupils = pupils.query("room == 'A'")[["id", "girl", "away"]]
ties = ties[ties["source"].isin(pupils["id"])].set_axis(["From", "To", "Relation"], axis=1)
with pd.ExcelWriter(folder / "school.xlsx") as workbook:
    ties.to_excel(workbook, sheet_name="Ties", index=False)
    pupils.to_excel(workbook, sheet_name="Nodes", index=False)
print(ties.head())

# %% [markdown]
# `read` guesses the columns from their names, and takes a sheet called Nodes for node attributes.
# Pupils could name at most four friends, and one never answered, so we say so.

# %%
mp = ml.read(folder / "school.xlsx", max_ties={"friends": 4}, nonrespondents="away")
fit = mp.fit_lsm(rng=0)
print(mp, fit, sep="\n")

# %%
fit.write_graphml(folder / "school.graphml", color="girl", size="receiver")
fit.save(folder / "school.lsm")

# %% [markdown]
# Open `school.graphml` in Gephi. It is already laid out, sized and coloured, so run no layout. To
# see one relation, filter the edges on the `layer` column. docs/gephi.md has the steps.
#
# Without Python, this command does the same, and also writes a report and an explorer:
#
#     multiplex-lsm fit demo_output/school.xlsx --max-ties friends=4 --nonrespondents away \
#         --out results
