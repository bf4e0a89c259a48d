"""The same posterior in NumPyro, in float32, for directed data without covariates."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.flatten_util import ravel_pytree
from numpyro.infer import MCMC, NUTS, init_to_value
from numpyro.infer.util import initialize_model

import multiplex_lsm as ml


def flat(name: str, lower: float, shape: tuple[int, ...] = ()) -> jax.Array:
    """A bounded value whose density comes from factors, so with no truncation constant."""
    support = dist.constraints.greater_than(lower) if lower > -np.inf else dist.constraints.real
    return numpyro.sample(name, dist.ImproperUniform(support, (), shape))


def layer_values(
    name: str, n_layers: int, m: float, lower: float, first: float | None
) -> jax.Array:
    values = flat(name, lower, (n_layers - (first is not None),))
    if first is not None:
        values = jnp.concatenate([jnp.array([first]), values])
    variance = numpyro.sample(f"{name}_variance", dist.InverseGamma(1.5, 0.5))
    mean, tau = flat(f"{name}_mean", lower), max(1 - 1 / n_layers, 0.5)
    numpyro.factor(f"{name}_hyperprior", dist.Normal(m, jnp.sqrt(tau * variance)).log_prob(mean))
    numpyro.factor(f"{name}_prior", dist.Normal(mean, jnp.sqrt(variance)).log_prob(values).sum())
    return values


def effects(name: str, letter: str, degrees: np.ndarray) -> jax.Array:
    degrees = degrees.sum(axis=0, keepdims=True) if letter == "C" else degrees
    rows, columns = np.nonzero(np.arange(degrees.shape[1]) != degrees.argmax(axis=1)[:, None])
    free = numpyro.sample(name, dist.Uniform(-1, 1).expand([len(rows)]).to_event(1))
    return jnp.ones(degrees.shape).at[rows, columns].set(free)


def pooled(name: str, n_layers: int, n: int) -> jax.Array:
    c = numpyro.sample(f"{name}_shared", dist.HalfNormal(2).expand([n_layers]).to_event(1))
    t = numpyro.sample(f"{name}_own", dist.HalfNormal(1).expand([n_layers]).to_event(1))
    u = numpyro.sample(f"{name}_common", dist.Normal().expand([n]).to_event(1))
    e = numpyro.sample(f"{name}_deviations", dist.Normal().expand([n_layers, n]).to_event(2))
    return c[:, None] * u + t[:, None] * e


def coupled_pairs(ties: np.ndarray, eta: jax.Array) -> jax.Array:
    """The log-likelihood with reciprocity and bonds, over each pair once, with four states."""
    n_layers, n, _ = ties.shape
    rho = numpyro.sample("reciprocity", dist.Normal(0, 3).expand([n_layers]).to_event(1))[:, None]
    w = numpyro.sample("bond_strength", dist.HalfNormal(3).expand([n_layers]).to_event(1))[:, None]
    shares = numpyro.sample("bond_shares", dist.Dirichlet(jnp.ones(3)))
    i, j = np.triu_indices(n, 1)
    y, back, forward, backward = ties[:, i, j], ties[:, j, i], eta[:, i, j], eta[:, j, i]
    a, b, levels = jnp.exp(forward), jnp.exp(backward), []
    for (there, home), kind in {(0, 0): 0, (1, 0): 1, (0, 1): 1, (1, 1): 2}.items():
        first, second = a * jnp.exp(there * w), b * jnp.exp(home * w)
        total = jnp.log1p(first + second + first * second * jnp.exp(rho))
        share = shares[kind] / (2 if kind == 1 else 1)
        levels.append(jnp.log(share) + (w * (there * y + home * back) - total).sum(axis=0))
    observed = (y * forward + back * backward + rho * y * back).sum()
    return observed + jax.nn.logsumexp(jnp.stack(levels), axis=0).sum()


def model(ties: np.ndarray, code: str | None, priors: ml.Priors) -> None:
    """With no code, the recommended model."""
    n_layers, n, _ = ties.shape
    bound = {"NN": np.log(np.log(n) / (n - np.log(n))), None: -np.inf}.get(code, 0.0)
    alpha = layer_values("alpha", n_layers, priors.alpha_m, bound, priors.reference_alpha)
    beta = layer_values("beta", n_layers, priors.beta_m, 0.0, 1.0)
    variance = priors.position_variance or numpyro.sample("v", dist.InverseGamma(1.5, 1.5))
    z = numpyro.sample("z", dist.Normal(0, jnp.sqrt(variance)).expand([n, 2]).to_event(2))

    distances = beta[:, None, None] * sum((axis[:, None] - axis) ** 2 for axis in z.T)
    if code is None:
        sender, receiver = (pooled(name, n_layers, n) for name in ("sender", "receiver"))
        eta = alpha[:, None, None] + sender[:, :, None] + receiver[:, None, :] - distances
        numpyro.factor("ties", coupled_pairs(ties, eta))
        return

    terms = []
    if code[0] != "N":
        terms.append(effects("sender", code[0], ties.sum(axis=2))[:, :, None])
    if code[1] != "N":
        terms.append(effects("receiver", code[1], ties.sum(axis=1))[:, None, :])
    phi = sum(terms) / len(terms) if terms else 1.0
    eta = alpha[:, None, None] * phi - distances
    numpyro.factor("ties", ((ties * eta - jax.nn.softplus(eta)) * (1 - np.eye(n))).sum())


def two_clusters(ties: np.ndarray) -> None:
    """Model NN, with two clusters that must both have members."""
    n_layers, n, _ = ties.shape
    alpha = layer_values("alpha", n_layers, 2.0, np.log(np.log(n) / (n - np.log(n))), None)
    beta = layer_values("beta", n_layers, 0.0, 0.0, 1.0)
    scale = numpyro.sample("v", dist.InverseGamma(1.5, 1.5))
    share = numpyro.sample("cluster_spread", dist.Beta(2, 8))
    weights = numpyro.sample("weights", dist.Dirichlet(jnp.full(2, 4.0)))
    variances = numpyro.sample("variances", dist.InverseGamma(4, 3 * share * scale).expand([2]))
    sds = jnp.sqrt(variances)[:, None]
    centres = numpyro.sample(
        "centres", dist.Normal(jnp.zeros((2, 2)), sds * jnp.sqrt(1 / share - 1))
    )
    z = flat("z", -np.inf, (n, 2))
    levels = jnp.log(weights) + dist.Normal(centres, sds).log_prob(z[:, None]).sum(axis=2)
    chances = jax.nn.softmax(levels, axis=1)
    in_one = chances.prod(axis=0).sum()
    numpyro.factor("mixture", jax.nn.logsumexp(levels, axis=1).sum() + jnp.log1p(-in_one))
    numpyro.deterministic("together", (chances @ chances.T - in_one) / (1 - in_one))
    distances = sum((axis[:, None] - axis) ** 2 for axis in z.T)
    eta = alpha[:, None, None] - beta[:, None, None] * distances
    numpyro.factor("ties", ((ties * eta - jax.nn.softplus(eta)) * (1 - np.eye(n))).sum())


def sample_two_clusters(multiplex: ml.Multiplex, start: np.ndarray) -> dict[str, np.ndarray]:
    kernel = NUTS(
        lambda: two_clusters(multiplex.adjacency()),
        init_strategy=init_to_value(values={"z": jnp.array(start)}),
    )
    mcmc = MCMC(kernel, num_warmup=500, num_samples=3000, progress_bar=False)
    mcmc.run(jax.random.key(0))
    return {name: np.asarray(x) for name, x in mcmc.get_samples(group_by_chain=True).items()}


def sample(
    multiplex: ml.Multiplex,
    code: str | None,
    priors: ml.Priors,
    start: np.ndarray,
    chains: int,
    draws: int,
) -> dict[str, np.ndarray]:
    """The free alphas and betas. Chains start at given positions, so that none is lost to a
    minor mode."""
    ties = multiplex.adjacency().astype(np.float32)
    kernel = NUTS(
        lambda: model(ties, code, priors),
        init_strategy=init_to_value(values={"z": jnp.array(start)}),
    )
    mcmc = MCMC(
        kernel,
        num_warmup=draws // 2,
        num_samples=draws,
        num_chains=chains,
        chain_method="sequential",
        progress_bar=False,
    )
    mcmc.run(jax.random.key(0))
    samples = mcmc.get_samples(group_by_chain=True)
    return {name: np.asarray(samples[name]) for name in ("alpha", "beta")}


def sample_with_nutpie(
    multiplex: ml.Multiplex,
    code: str | None,
    priors: ml.Priors,
    start: np.ndarray,
    chains: int,
    draws: int,
) -> dict[str, np.ndarray]:
    """The same, by nutpie's NUTS and its tuning, on JAX's compiled gradient."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    ties = multiplex.adjacency().astype(np.float32)
    info = initialize_model(
        jax.random.key(0),
        lambda: model(ties, code, priors),
        init_strategy=init_to_value(values={"z": jnp.array(start)}),
    )
    first, unravel = ravel_pytree(info.param_info.z)
    evaluate = jax.jit(jax.value_and_grad(lambda q: -info.potential_fn(unravel(q))))

    def density(q: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = evaluate(q.astype(np.float32))
        return float(value), np.asarray(gradient, dtype=float)

    compiled = from_pyfunc(
        len(first),
        lambda: density,
        lambda *_: lambda q: {"q": q.copy()},
        [np.dtype(float)],
        [first.shape],
        ["q"],
        make_initial_point_fn=lambda _: np.asarray(first, dtype=float),
    )
    trace = nutpie.sample(
        compiled, draws=draws, tune=draws // 2, chains=chains, cores=1, seed=0, progress_bar=False
    )
    samples = jax.vmap(jax.vmap(lambda q: info.postprocess_fn(unravel(q))))(
        jnp.array(trace.posterior["q"].values)
    )
    return {name: np.asarray(samples[name]) for name in ("alpha", "beta")}
