"""A damaged file is read, or gets one clear error. It never crashes or hangs."""

import io
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

import multiplex_lsm as ml
from tests.helpers import quick_fit, random_ties
from tests.outputs.test_saving import FIXTURES, rewrite

INPUTS = Path(__file__).parents[1] / "files"
JUNK = [
    b"",
    b"\n",
    b" ",
    b",",
    b'"',
    b"<",
    b"#",
    b"*",
    b":",
    b"0",
    b"-1",
    b"9" * 12,
    b"NA",
    b"\xff",
]
ODD = [None, -1, 0, 1.5, 1e15, 10**30, "", "x", [], {}, [[]], True]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def mutated(data, rng):
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(data) + 1)
        end = start + rng.choice([0, 1, 2, 8, 40])
        repeat = data[start:end] * 2
        data = data[:start] + [*JUNK, repeat][rng.integers(len(JUNK) + 1)] + data[end:]
    return data


def mutated_member(data, rng):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        chosen = rng.choice(old.namelist())
        for name in old.namelist():
            content = old.read(name)
            cut = 128 if name.endswith(".npy") else len(content)
            new.writestr(
                name, mutated(content[:cut], rng) + content[cut:] if name == chosen else content
            )
    return stream.getvalue()


def outcome(call):
    try:
        return call()
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        return None


@pytest.mark.parametrize("name", [*sorted(path.name for path in INPUTS.iterdir()), "a.gml"])
def test_a_mutated_input_is_read_or_refused(name, tmp_path):
    gml = b'graph [ directed 1 node [ id 0 label "a" ] node [ id 1 ] node [ id 2 ] '
    gml += b"edge [ source 0 target 1 weight 2 ] edge [ source 1 target 2 ] ]"
    data, rng = gml if name == "a.gml" else (INPUTS / name).read_bytes(), np.random.default_rng(0)
    for attempt in range(40):
        change = mutated_member if data.startswith(b"PK") and attempt % 4 else mutated
        (tmp_path / name).write_bytes(change(data, rng))
        nodes = name == "netz_nodes.csv"
        path, table = (
            (INPUTS / "netz_edges.csv", tmp_path / name) if nodes else (tmp_path / name, None)
        )
        multiplex = outcome(lambda path=path, table=table: ml.read(path, nodes=table))
        assert multiplex is None or multiplex.n_nodes >= 3


@pytest.fixture
def saved(tmp_path):
    ties = random_ties(6, 2)
    quick_fit(ties, covariates={"x": np.nan_to_num(ties)}, draws=4).save(tmp_path / "fit.lsm")
    return tmp_path / "fit.lsm"


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def in_member(find, change):
    def apply(header, members):
        name = find(header)["array"]
        members[name] = change(members[name])

    return apply


def log_likelihood(header):
    return header["sample"]["log_likelihood"]


DAMAGE = {
    "a bad .npy header": in_member(log_likelihood, lambda x: x.replace(b"}", b"(")),
    "a huge shape": in_member(
        log_likelihood, lambda x: x.replace(b"(2, 4), }" + b" " * 12, b"(2, 4000000000000), }")
    ),
    "a covariate's layers": in_member(
        lambda header: header["model"]["covariates"][0]["values"], lambda _: npy(np.ones((5, 6, 6)))
    ),
    "a jump rate": in_member(
        lambda header: header["sample"]["tuning"]["jump_rates"], lambda _: npy(np.full(6, 1e15))
    ),
    "thin": lambda header, _: header["sample"].update(thin=0),
    "a duration": lambda header, _: header["sample"]["tuning"].update(duration=1e15),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_known_damage_to_a_saved_fit_is_named(saved, damage):
    rewrite(saved, DAMAGE[damage])
    with pytest.raises(ValueError, match=r"fit\.lsm is truncated or damaged"):
        ml.load(saved)


def places(item):
    for key in item if isinstance(item, dict) else range(len(item)):
        yield item, key
        if isinstance(item[key], dict | list):
            yield from places(item[key])


@pytest.mark.parametrize(
    "name",
    [
        "fit.lsm",
        "format1_mcmc.lsm",
        "format1_map.lsm",
        "format3_mcmc.lsm",
        "format3_variational.lsm",
        "format4_variational.lsm",
        "format6_mcmc.lsm",
        "format7_mcmc.lsm",
    ],
)
@pytest.mark.slow
def test_a_mutated_saved_fit_works_or_is_refused(name, saved):
    data, rng = (
        (saved if name == "fit.lsm" else FIXTURES / name).read_bytes(),
        np.random.default_rng(0),
    )

    def change_a_value(header, _):
        found = list(places(header))
        parent, key = found[rng.integers(len(found))]
        parent[key] = json.loads(json.dumps(ODD[rng.integers(len(ODD))]))

    for attempt in range(240):
        saved.write_bytes([mutated, mutated_member, lambda x, _: x][min(attempt % 6, 2)](data, rng))
        if attempt % 6 >= 2:
            rewrite(saved, change_a_value)
        if fit := outcome(lambda: ml.load(saved)):
            with warnings.catch_warnings(action="ignore"):
                assert len(fit.summary()) > 2
                assert fit.method != "mcmc" or np.isfinite(fit.extend(1).alpha).all()


EDITS = [
    ("format2_variational", "model.options", {}, "differ in 'bond_odds'"),
    ("format3_variational", "model.options", {"reciprocity": True}, "differ in"),
    ("format2_map", "model.options.bonds", False, "option bonds, which is off"),
    ("format2_map", "optimum.converged", "false", "got `str`.*optimum.converged"),
    ("format2_variational", "approximation.converged", 0, "got `int`.*approximation.converged"),
    ("format2_variational", "model.reference_layer", 2, "not of this model"),
    ("format3_mcmc", "model.options.clusters", None, "option clusters.*got `null`"),
    ("format3_mcmc", "sample.moves", {}, "moves lack"),
    ("format3_mcmc", "network.directed", "no", "got `str`.*network.directed"),
    ("format3_mcmc", "model.priors", {}, "priors lack"),
    ("format3_mcmc", "sample.thin", True, "got `bool`.*sample.thin"),
    ("format3_mcmc", "sample", None, "exactly one"),
]


@pytest.mark.parametrize(("name", "place", "value", "cause"), EDITS)
def test_an_edited_header_is_refused(name, place, value, cause, tmp_path):
    def edit(header, _):
        *above, last = place.split(".")
        for key in above:
            header = header[key]
        header[last] = value

    (path := tmp_path / "fit.lsm").write_bytes((FIXTURES / f"{name}.lsm").read_bytes())
    rewrite(path, edit)
    with pytest.raises(ValueError, match=f"damaged.*{cause}"):
        ml.load(path)
