"""Brings the content of an older file up to the current format."""

from typing import Any

import numpy as np

from ...model.codes import ModelCode


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    if content["version"] == 1:
        _name_blocks(content)
        content["approximation"], content["network"]["threshold"] = None, 0
        for layer in content["network"]["layers"]:
            layer["weights"] = None
    if content["version"] <= 2 and content["approximation"] is not None:
        content["approximation"]["drawn"] = {}
    if content["version"] <= 2 and content["sample"] is not None:
        tuning = content["sample"]["tuning"]
        tuning["patterns"] = tuning["drags"] = np.zeros(0)
        for bridge in tuning["bridges"]:
            bridge["duration"] = 24
    if content["version"] <= 3:
        if content["approximation"] is not None:
            content["approximation"]["refined"] = None
        content["provenance"] = {"seed": None, "version": content["written_by"]}
        content["model"]["weights_alone"] = []
        priors = content["model"]["priors"]
        settings = "reference_alpha", "position_variance", "nonnegative_coefficients"
        are_the_papers = [priors.get(name) for name in settings] == [2, 1, True]
        priors["scale_covariates"] = not are_the_papers
        for covariate in content["model"]["covariates"]:  # Each keeps the prior that it had.
            covariate |= {"mean": 0, "sd": 1, "fill": 0, "n_gaps": 0, "attribute": "", "levels": []}
    if content["version"] <= 4:
        content["provenance"]["dims"] = []
    if content["version"] <= 4 and content["sample"] is not None:
        content["sample"]["tuning"] |= {"stretch_weights": np.zeros(1), "stretch_origin": 0}
    if content["version"] <= 5:
        content["network"] |= {"modes": None, "negative": [], "timeline": None}
    if content["version"] <= 6 and content["sample"] is not None:
        for bridge in content["sample"]["tuning"]["bridges"]:
            bridge["share"] = 0.5
    if content["version"] <= 7:
        model = content["model"]  # The model stays the one that was fitted.
        model |= {"positive_of": [], "weight_effects": {"layers": [], "of_nodes": False}}
        for covariate in model["covariates"]:
            covariate |= {"sharing": "layer" if covariate.pop("by_layer") else "all", "trait": None}
        if timeline := content["network"]["timeline"]:
            timeline["covered"] = np.ones(len(content["network"]["layers"]))
    if content["version"] <= 8:
        for covariate in content["model"]["covariates"]:  # Their gaps keep the mean.
            covariate["has_donors"] = False
    if content["version"] <= 9:
        design: dict[str, Any] = dict.fromkeys(("nonrespondents", "offsets", "caps", "at_cap"))
        design |= {"impossible": [], "exposed": [], "stated": []}
        content["network"] |= {"pair_tables": [], "design": design, "groups": None}
        for covariate in content["model"]["covariates"]:
            covariate |= {"donor_group": "", "cells": [], "recipe": None}
            covariate |= {"expression": "", "factors": [], "prior_scale": 1}
    if content["version"] <= 10:
        content["model"]["sceptical"] = False
    if content["version"] <= 10 and content["approximation"] is not None:
        content["approximation"]["correction"] = None
    if content["version"] <= 10 and content["sample"] is not None:
        tuning = content["sample"]["tuning"]
        tuning |= {"stretch_mass": 0, "sways": np.zeros((0, len(content["network"]["nodes"])))}
        content["sample"]["left_behind"] = []
        # The fit keeps its verdict on convergence.
        for place, chain in enumerate(content["sample"]["chains"]):
            chain["search"] = place
        if np.size(tuning["drags"]):
            tuning["drags"] = np.pad(tuning["drags"], [(0, 1), (0, 0)])
    if content["version"] <= 11:
        content["provenance"]["factor_counts"] = []
    return content


def _name_blocks(content: dict[str, Any]) -> None:
    """Format 1 has flat parameter vectors, and no optional terms."""
    model, network = content["model"], content["network"]
    n, n_layers, n_covariates = map(len, (network["nodes"], network["layers"], model["covariates"]))
    effects = ModelCode.parse(model["code"], network["directed"]).effects
    shapes = {
        "positions": (n, model["dim"]),
        "alpha": (n_layers,),
        "beta": (n_layers,),
        "coefficients": (n_covariates,),
        **{name: (n_layers if letter == "V" else 1, n) for name, letter in effects.items()},
    }
    hyper = {
        "alpha_mean": (),
        "beta_mean": (),
        "coefficient_means": (n_covariates,),
        "position_variance": (),
    }

    def split(values: Any, blocks: dict[str, Any]) -> dict[str, Any]:
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in blocks.values()])
        parts = np.split(values, ends[:-1], axis=-1)
        return {
            name: part.reshape(values.shape[:-1] + shape)
            for (name, shape), part in zip(blocks.items(), parts, strict=True)
        }

    model["options"] = {}
    for covariate in model["covariates"]:
        covariate["by_layer"] = False
        covariate.pop("limits", None)  # This cached value was saved if it had been used.
    if (sample := content["sample"]) is None:
        content["optimum"]["values"] = split(content["optimum"]["values"], shapes | hyper)
        return
    sample["draws"] = split(sample["draws"], shapes | hyper)
    for chain in sample["chains"]:
        chain["values"] = split(chain["values"], shapes | hyper)
    tuning = sample["tuning"]
    tuning["masses"] = split(tuning["masses"], shapes)
    tuning["shear"] = []
    for bridge in tuning["bridges"]:
        bridge["shift"] = split(bridge["shift"], shapes)
