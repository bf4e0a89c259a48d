"""What it means for a fit that an earlier release saved to open whole."""

import json
import tempfile
from pathlib import Path

import numpy as np

import multiplex_lsm as ml


def assert_opens_whole(path):
    """It has the estimates that its own release reported, and can be used and saved again."""
    fit = ml.load(path)
    for name, expected in json.loads(path.with_suffix(".json").read_text()).items():
        found = fit.edge_probabilities()[0, 0] if name == "probabilities" else getattr(fit, name)
        np.testing.assert_allclose(np.ravel(found)[:4], expected, 1e-4, 1e-6, err_msg=name)
    assert len(fit.node_table(attributes=True)) == fit.multiplex.n_nodes
    assert fit.findings()
    assert "multiplex_lsm, version" in fit.methods_text()
    assert fit.simulate(rng=0).n_layers == fit.multiplex.n_layers
    if fit.multiplex.times:
        assert np.isfinite(fit.forecast().edge_probabilities()).all()
    if fit.method == "mcmc":
        n_draws = fit.draws["alpha"].shape[1]
        assert fit.extend(1).draws["alpha"].shape[1] == n_draws + 1
    with tempfile.TemporaryDirectory() as folder:
        fit.save(Path(folder, "again.lsm"))
        assert ml.load(Path(folder, "again.lsm")).summary().equals(fit.summary())
