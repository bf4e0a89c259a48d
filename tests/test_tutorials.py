import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import multiplex_lsm as ml

from .helpers import shared

TUTORIALS = Path(__file__).parents[1] / "tutorials"
SLOW = (
    "2_fruit_trade",
    "5_weighted_trade",
    "7_large_network",
    "8_reading_results",
    "11_waves",
    "12_gravity",
    "13_classrooms",
    "14_who_matters",
)
# By Sampson's numbers; the first two factions are of one size. Amand, 13, wavered.
TURKS, LOYAL, OUTCASTS = {1, 2, 7, 12, 14, 15, 16}, {4, 5, 6, 8, 9, 10, 11}, {3, 17, 18}
FACTIONS = [
    [LOYAL | {13}, TURKS, OUTCASTS],
    [LOYAL, TURKS, OUTCASTS | {13}],
    [TURKS, LOYAL, OUTCASTS | {13}],
]
# What each tutorial's text claims, in terms of its own variables.
CLAIMS = {
    "monastery_demo": lambda v: (
        Path("demo_output/monastery.png").exists()
        and [{int(name.split("_")[1]) for name in x} for x in v["fit"].communities()] in FACTIONS
    ),
    "9_two_modes": lambda v: (
        all(x in v["women"] and y in v["events"] for x, y in v["surprises"].iloc[:, 1:3].to_numpy())
        and ml.Multiplex(v["table"]).modes == v["mp"].modes
    ),
    "10_dislike": lambda v: (
        "enemies lie far apart" in v["fit"].findings() and (v["fit"].beta[3:] < 0).all()
    ),
    "11_waves": lambda v: (
        set(v["fit"].movers().query("clear").index) == {"P0", "P1"}
        and (v["calibration"].diff(axis=1)["met"].abs() < 0.08).all()
    ),
    "12_gravity": lambda v: (
        abs(v["fit"].coefficients[[0, 1, 2, 4]] + [0.8, 0.5, -1.2, 0.6]).max() < 0.3
        and abs(v["if_nearer"] / v["truly"] - 1) < 0.1
        and v["if_nearer"] > 1.2 * v["as_it_is"]
        and v["losses"]["the coming GDP"] < v["losses"]["last year's GDP"]
    ),
    "13_classrooms": lambda v: (
        all(any(x in hint for hint in v["hints"]) for x in ("groups='room'", "max_ties=4"))
        and (v["fit"].covariate_effects()["2.5%"] < [2.7, 2]).all()
        and (v["fit"].covariate_effects()["97.5%"] > [2.7, 2]).all()
        and v["wrong"].covariate_effects()["odds_ratio"].iloc[1] < 1.6
        and v["simulated"].max() == 4
        and 3.5 < np.exp(v["in_time"].draws["persistence"].mean()) < 5.5
    ),
    "14_who_matters": lambda v: (
        v["ranks"]["first"].max() < 0.9
        and (v["brokers"].loc[v["silent"], "observed"] == 0).all()
        and v["shares"]["distance"]["lunch"] > 0.8
        and v["shares"]["receiver"]["advice"] > 5 * v["shares"]["receiver"]["lunch"]
        and (v["meaning"]["p_value"] < 0.05).tolist() == [True, True, False]
        and (v["floors"].idxmax(axis=1) == v["true_floor"][v["floors"].index]).sum() >= 7
        and v["regression"].tvalues["receiver"] > 4
        and v["of_position"] > 0.05
    ),
    "6_communities": lambda v: adjusted_rand_score(v["groups"][v["found"].index], v["found"]) > 0.6,
    "7_large_network": lambda v: (
        v["fit"].method == "variational" and v["fit"].procrustes(v["truth"].positions) > 0.99
    ),
    "8_reading_results": lambda v: (
        "Sharing the same 'girl' directly" in v["results"]
        and (v["fit"].marginal_effects()["2.5%"] > 0).tolist() == [1, 1, 1, 0, 0, 1, 0, 0]
        and "no clear sign that sharing the same 'house'" in v["results"]
        and "no clear sign of reciprocity" in v["results"]
        and "no clear sign of bonds" in v["results"]
        and (v["fit"].covariate_effects()["2.5%"] < [2.7, 2**0.5, 2**0.05, 1]).all()
        and (v["fit"].covariate_effects()["97.5%"] > [2.7, 2**0.5, 2**0.05, 1]).all()
    ),
    "1_your_own_graphs": lambda v: v["fit"].procrustes(v["truth"].positions) > 0.9,
    "2_fruit_trade": lambda v: v["ranking"].index[0] == "VV" and v["silent"].sum() == 4,
    "3_covariates_and_prediction": lambda v: (
        v["fit"].coefficients[0] < 0
        and v["chances"][v["tied"]].mean() > 3 * v["chances"][~v["tied"]].mean()
    ),
    "4_spreadsheet_to_gephi": lambda v: (
        ml.load("demo_output/school.lsm").multiplex.layer_names == ["friends", "help"]
        and "capped at 4" in v["fit"].methods_text()
    ),
    "5_weighted_trade": lambda v: (
        set(v["fit"].weight_families.values()) == {"lognormal"}
        and (v["fit"].weight_slope > 0).all()
        and 0 < (v["surprises"].residual > 3).mean() < 0.005
    ),
}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.stem, marks=[pytest.mark.slow] if path.stem in SLOW else [])
        for path in sorted(TUTORIALS.glob("*.py"))
    ],
)
def test_the_tutorial_runs_and_its_claims_hold(name, tmp_path, monkeypatch):
    if name == "2_fruit_trade":
        monkeypatch.setenv("FAO_FOLDER", str(shared("data/fao")))
        for announced in (ml.DataWarning, ml.ConvergenceWarning):
            warnings.simplefilter("ignore", announced)
    if name == "5_weighted_trade":
        monkeypatch.setenv("AGRI_TRADE_CSV", str(shared("data/agri_trade/edges.csv")))
    if name == "6_communities":
        warnings.simplefilter("ignore", ml.ConvergenceWarning)
    monkeypatch.chdir(tmp_path)
    variables = runpy.run_path(str(TUTORIALS / f"{name}.py"))
    assert variables["fit"].converged or name == "6_communities"
    assert CLAIMS[name](variables)
