"""What the header of a saved fit holds, once it is in the current format.

A schema is a type; a set of the values allowed; a tuple of alternatives; a list of one schema, for
its every item; or a dict of keys to theirs, in which ``str`` stands for any key.
"""

from typing import Any

import numpy as np

from ...model.covariates import ENDS, SHARINGS
from ...model.recipes import SOURCES
from ...model.terms import TERMS

ARRAY, NUMBER, NULL = np.ndarray, (int, float), type(None)
BLOCKS = {str: ARRAY}

_GRAPH = {"directed": bool, "attributes": list, "nodes": ARRAY, "edges": ARRAY}
_GRAPH |= {"node_attributes": list, "edge_attributes": list}
_LAYER = {
    **dict.fromkeys(("edges", "missing", "present"), ARRAY),
    **{"name": object, "weights": (ARRAY, NULL), "graph": (_GRAPH, NULL)},
    **{"n_loops": int, "n_parallel": int},
}
_MODES = {"names": list, "nodes": ARRAY, "allowed": ARRAY}
_TIMELINE = {
    "times": list,
    "relations": list,
    "numbers": ARRAY,
    "time_of": ARRAY,
    "relation_of": ARRAY,
    "covered": ARRAY,
}
_DESIGN = {
    **dict.fromkeys(("nonrespondents", "offsets", "caps", "at_cap"), (ARRAY, NULL)),
    **{"impossible": [ARRAY], "exposed": [int], "stated": [str]},
}
_VARIABLE = {"name": str, "source": set(SOURCES), "values": ARRAY, "levels": list, "lag": int}
COVARIATE = {
    **{"name": str, "kind": set(ENDS), "values": ARRAY, "sharing": set(SHARINGS), "n_gaps": int},
    **{"mean": NUMBER, "sd": NUMBER, "fill": NUMBER, "attribute": str, "levels": [str]},
    "trait": ({"values": ARRAY, "is_grouping": bool}, NULL),
    **{"has_donors": bool, "donor_group": str, "cells": [[NUMBER]]},
    "recipe": ({"expression": object, "variables": [_VARIABLE]}, NULL),
    **{"expression": object, "factors": list, "prior_scale": NUMBER},
}
_PAIR_TABLE = {
    **dict.fromkeys(("ends", "sheet_of_row", "sheet_of_layer"), ARRAY),
    "columns": [{"name": str, "values": ARRAY, "levels": list}],
}
OPTIONS = {kind.option: kind.saved_as for kind in TERMS if kind.option}
_MODEL = {
    **{"code": str, "dim": int, "reference_layer": int, "priors": {str: (*NUMBER, bool, NULL)}},
    **{"covariates": [COVARIATE], "options": dict, "weights_alone": [[int]]},
    **{"positive_of": [[int]], "sceptical": bool},
    "weight_effects": {"layers": [int], "of_nodes": bool},
}
_BRIDGE = {"frame": ARRAY, "shift": BLOCKS, "normal": ARRAY}
_BRIDGE |= dict.fromkeys(("offset", "duration", "share"), NUMBER)
_TUNING = {
    **dict.fromkeys(("patterns", "drags", "jump_rates", "bridge_rates"), ARRAY),
    **{"masses": BLOCKS, "shear": [list], "duration": NUMBER, "steps": {str: NUMBER}},
    **{"bridges": [_BRIDGE], "stretch_weights": ARRAY},
    **{"stretch_origin": NUMBER, "stretch_mass": NUMBER, "sways": ARRAY},
}
_CHAIN = {"values": BLOCKS, "rng": dict, "search": int}
_LEFT_BEHIND = [{"values": BLOCKS, "log_likelihood": NUMBER, "log_ratio": NUMBER}]
_SAMPLE = {
    **{"draws": BLOCKS, "log_likelihood": ARRAY, "warmup": int, "thin": int},
    **{"moves": {str: [NUMBER]}, "chains": [_CHAIN], "tuning": _TUNING},
    "left_behind": _LEFT_BEHIND,
}
_OPTIMUM = {
    **dict.fromkeys(("log_likelihood", "log_posterior", "gradient"), NUMBER),
    **{"values": BLOCKS, "iterations": int, "converged": bool},
}
_APPROXIMATION = {
    **dict.fromkeys(("means", "sds", "loadings", "drawn"), BLOCKS),
    "refined": (BLOCKS, NULL),
    "correction": ({"n_chains": int, "is_independent": bool, "left_behind": _LEFT_BEHIND}, NULL),
    **{"seed": int, "n_draws": int, "level": NUMBER, "iterations": int, "converged": bool},
}
OUTCOMES = {"sample": _SAMPLE, "optimum": _OPTIMUM, "approximation": _APPROXIMATION}
HEADER = {
    **{"format": str, "version": int, "written_by": str, "model": _MODEL},
    "network": {"directed": bool, "threshold": NUMBER, "nodes": list, "layers": [_LAYER]}
    | {"modes": (_MODES, NULL), "negative": [int], "timeline": (_TIMELINE, NULL)}
    | {"pair_tables": [_PAIR_TABLE], "design": _DESIGN}
    | {"groups": ({"names": list, "nodes": ARRAY}, NULL)},
    **{name: (schema, NULL) for name, schema in OUTCOMES.items()},
    "provenance": {"seed": (int, NULL), "version": str, "dims": [int], "factor_counts": [int]},
    "comparison": (list, NULL),
}


def check(value: Any, schema: Any, path: str) -> None:
    if isinstance(schema, tuple):
        schema = next((each for each in schema if _is_kind(value, each)), schema[0])
    if not _is_kind(value, schema):
        raise ValueError(f"{path} cannot be {repr(value)[:40]}")
    if isinstance(schema, list):
        for place, item in enumerate(value):
            check(item, schema[0], f"{path}[{place}]")
    elif isinstance(schema, dict):
        for key in () if str in schema else sorted(schema.keys() ^ value.keys()):
            raise ValueError(f"{path} {'lacks' if key in schema else 'should not have'} {key!r}")
        for key, item in value.items():
            check(item, schema.get(key, schema.get(str)), f"{path}.{key}")


def _is_kind(value: Any, schema: Any) -> bool:
    """Exactly, since Python takes True for 1."""
    if isinstance(schema, set):
        return any(type(value) is type(each) and value == each for each in schema)
    return schema is object or type(value) is (schema if isinstance(schema, type) else type(schema))
