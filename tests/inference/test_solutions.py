"""Independent searches, the weights of the basins that they reach, and what a fit says of them."""

from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import logsumexp

import multiplex_lsm as ml
from multiplex_lsm.inference.adaptation import search
from multiplex_lsm.inference.adaptation.basins import Occam, Standings
from multiplex_lsm.inference.adaptation.review import Review
from multiplex_lsm.inference.adaptation.tether import log_mass
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.sampler.chain import Chain, Control, Segment, Tuning, advance
from multiplex_lsm.inference.sampler.runner import Runner
from multiplex_lsm.inference.starts import starting_values
from multiplex_lsm.results.convergence import convergence_message
from multiplex_lsm.results.solutions import group_draws
from multiplex_lsm.support.threads import Resources
from tests.helpers import make_posterior, quick_fit, random_ties


def two_orders(n, reaches):
    """In each layer the nodes stand in a row, but in another order. One line can serve only one."""
    places = np.array([np.arange(n), np.arange(n) * 5 % n])
    gaps = abs(places[:, :, None] - places[:, None])
    return ((gaps > 0) & (gaps <= np.reshape(reaches, (2, 1, 1)))).astype(int)


def tempered_betas(ties, rng, n_sweeps=4000, n_ladders=12):
    """Draw the second layer's beta in model N, in one dimension, by parallel tempering in NumPy."""
    first, second = np.triu_indices(n := ties.shape[1], 1)
    ties, lowest = ties[:, first, second], np.log(np.log(n) / (n - np.log(n)))

    def hierarchy(values, mean, log_variance, centre, bound):
        squares = ((values - mean) ** 2).sum(axis=0) + 2 * (mean - centre) ** 2 + 1
        density = -3 * log_variance - squares / 2 / np.exp(log_variance)
        return np.where((values >= bound).all(axis=0) & (mean >= bound), density, -np.inf)

    def parts(x):
        """The positions are in units of their sd, and beta's logarithm is in units to match."""
        z, alpha, (log_v, log_slope, *hyper) = x[:n], x[n : n + 2], x[n + 2 :]
        beta = np.exp([0 * log_v, log_slope - log_v])
        eta = alpha[:, None] - (beta * np.exp(log_v))[:, None] * (z[first] - z[second]) ** 2
        prior = -(z**2).sum(axis=0) / 2 - 1.5 * log_v - 1.5 / np.exp(log_v) + np.log(beta[1])
        prior += hierarchy(alpha, *hyper[:2], 2, lowest) + hierarchy(beta, *hyper[2:], 0, 0)
        return np.array([(ties[..., None, None] * eta - np.logaddexp(0, eta)).sum((0, 1)), prior])

    powers = np.linspace(1, 0.15, 7)[:, None] ** 2
    x = rng.uniform(0.1, 1, (n + 8, len(powers), n_ladders))
    now, betas = parts(x), []
    for sweep in range(n_sweeps):
        for i in range(len(x)):
            y = x.copy()
            y[i] += rng.choice([0.2, 1]) * rng.normal(size=y[i].shape)
            gain = (new := parts(y)) - now
            is_taken = np.log(rng.random(y[i].shape)) < powers * gain[0] + gain[1]
            x, now = np.where(is_taken, y, x), np.where(is_taken, new, now)
        for t in range(sweep % 2, len(powers) - 1, 2):
            gain = (powers[t] - powers[t + 1]) * (now[0, t + 1] - now[0, t])
            swaps = np.log(rng.random(n_ladders)) < gain
            for array in (x, now):
                array[:, t : t + 2, swaps] = array[:, t : t + 2, swaps][:, ::-1]
        betas.append(np.exp(x[n + 3, 0] - x[n + 2, 0]))
    return np.ravel(betas[n_sweeps // 5 :])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_a_slight_solution_is_listed_at_about_the_weight_that_tempering_gives_it():
    """Half of the searches end in it, so its share of those would be fifty times too high."""
    ties = two_orders(14, (3, 3))
    expected = (tempered_betas(ties, np.random.default_rng(0)) > 1).mean()
    assert 0.002 < expected < 0.04
    fits = [ml.Multiplex(list(ties)).fit_lsm("N", dim=1, rng=seed) for seed in range(9)]
    assert np.median([(fit.draws["beta"][..., 1] > 1).mean() for fit in fits]) < 0.04
    tables = [fit.solutions().iloc[1:] for fit in fits]
    weights = [x.weight[x.differs.str.contains("beta")].sum() for x in tables]
    assert abs(np.log(np.median(weights) / expected)) < 1.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_a_solution_with_a_fifth_of_the_posterior_is_kept_though_a_short_run_makes_it_slight():
    ties = two_orders(14, (3, 4))
    share = (tempered_betas(ties, np.random.default_rng(0), 2000) > 1).mean()
    assert 0.1 < share < 0.35
    fits = (ml.Multiplex(list(ties)).fit_lsm("N", dim=1, draws=50, rng=seed) for seed in range(9))
    fit = next(x for x in fits if 0 < (x.draws["beta"][:, -1, 1] > 1).mean() < 1)
    posterior, order = fit._result.posterior, fit.draws["beta"][:, -1, 1].argsort()
    chains, found = [fit._result.sample.chains[i] for i in order[[0, -1]]], []
    with Runner(Packed(posterior), Resources(1, False), 0) as runner:
        main, other = runner.advance(chains, 1, adapt=True)
        main = replace(main, log_likelihood=np.zeros(30), log_occam=0)
        other = replace(other, log_likelihood=np.zeros(30), log_occam=-9)
        for rng in np.random.default_rng(0).spawn(9):
            standings = Standings(posterior, [main, other])
            assert standings.leading == [main]
            Review(search.Searches(runner, 66, rng)).revise(standings)
            found.append((other in standings.leading, standings.log_weights[other]))
    is_kept, log_ratio = np.median(found, axis=0)
    assert is_kept
    assert log_ratio == pytest.approx(np.log(share / (1 - share)), abs=1.5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_where_chains_pass_between_solutions_their_shares_are_those_of_tempering():
    ties = two_orders(12, (2, 3))
    expected = (tempered_betas(ties, np.random.default_rng(0)) > 1).mean()
    fit = ml.Multiplex(list(ties)).fit_lsm("N", dim=1, draws=4000, thin=100, rng=0)
    assert (fit.draws["beta"][..., 1] > 1).mean() == pytest.approx(expected, abs=0.03)
    assert fit.solutions().weight[2] == pytest.approx(expected, abs=0.03)


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_a_solution_that_was_given_up_is_listed_and_saved(tmp_path):
    multiplex = ml.Multiplex(list(two_orders(14, (3, 3))))
    fits = [multiplex.fit_lsm("N", dim=1, rng=seed) for seed in range(12)]
    given_up = [fit for fit in fits if list(fit.solutions().draws[1:]) == [0]]
    assert len(given_up) >= 3
    for fit in given_up:
        table = fit.solutions()
        assert (table.weight[1], table.chains[1]) == (1, 4)
        assert 0 < table.weight[2] < 0.1
        assert "beta[1] is" in table.differs[2]
        assert "was given up" in " ".join(repr(table).split())
        assert "solutions" not in fit.findings()
    quick = multiplex.fit_lsm("N", dim=1, method="variational", rng=0)
    found = quick._result.outcome
    correction = found.correction._replace(left_behind=fit._result.sample.left_behind)
    quick._result = replace(quick._result, outcome=replace(found, correction=correction))
    for each in (fit, quick):
        each.save(tmp_path / "fit.lsm")
        assert len(each.solutions()) > 1
        assert ml.load(tmp_path / "fit.lsm").solutions().equals(each.solutions())


def with_sample(fit, **changes):
    fit._result = replace(fit._result, outcome=replace(fit._result.sample, **changes))
    return fit


def test_the_findings_say_when_the_draws_hold_two_solutions():
    fit = quick_fit({"<a>": random_ties()[0], "b": random_ties()[1]}, "NN", chains=4, draws=200)
    draws = fit._result.sample.draws.copy()
    draws[3, :, fit._result.posterior.layout["alpha"].start] += 5
    table = with_sample(fit, draws=draws).solutions()
    assert table[["weight", "draws", "chains"]].to_numpy().tolist() == [
        [0.75, 600, 3],
        [0.25, 200, 1],
    ]
    assert table.differs[2].startswith(f"alpha[<a>] is {draws[3, :, 24].mean():.3g}, against")
    assert "2 separate solutions, which hold 75% and 25% of them" in fit.findings()
    assert "<a>" not in table._repr_html_()


def test_chains_from_one_search_have_not_converged_however_well_they_agree(tmp_path):
    fit = ml.Multiplex(random_ties()).fit_lsm("NN", rng=0)
    assert fit.converged
    clones = [replace(chain, search=0) for chain in fit._result.sample.chains]
    assert not with_sample(fit, chains=clones).converged
    assert "Only one of its independent searches" in convergence_message(fit._result)
    fit.save(tmp_path / "fit.lsm")
    assert not ml.load(tmp_path / "fit.lsm").converged


def test_annealing_leaves_fixed_and_bounded_parameters_where_a_chain_can_move():
    """Only a sender who is at the cap has a threshold, and that is positive."""
    ties = random_ties(n_layers=1)
    ties[0, :3] = 0
    multiplex = ml.Multiplex(ties, max_ties=int(ties.sum(axis=2).max()))
    posterior, rng = make_posterior(multiplex, "PP"), np.random.default_rng(0)
    at, values = posterior.layout, starting_values(posterior, rng)
    values = np.where(at.free, values, at.fixed)
    chain = Chain(values, rng, Tuning(search.guess_metric(posterior, values), 3, np.zeros(12)))
    cooled = search._annealed(chain, 10, 300, Packed(posterior), Control()).values
    assert not at.free[at["thresholds"]].all()
    np.testing.assert_array_equal(cooled[~at.free], at.fixed[~at.free])
    assert (cooled >= at.lower).all()


def test_a_mode_has_no_solutions_to_list():
    with pytest.raises(ValueError, match="needs posterior draws"):
        quick_fit(random_ties(), method="map").solutions()


@pytest.mark.parametrize(
    "shape", ["normal", "uniform", "exponential", "lognormal", "standard_cauchy"]
)
@pytest.mark.parametrize("memory", [0, 0.9])
def test_draws_with_one_peak_are_one_solution(shape, memory):
    """Slow mixing is given by putting independent draws in the order of a slow series."""
    rng = np.random.default_rng(0)
    series = lfilter([1], [1, -memory], rng.normal(size=(4000, 30)), axis=0)
    values = np.sort(getattr(rng, shape)(size=series.shape), axis=0)
    columns = np.take_along_axis(values, series.argsort(axis=0).argsort(axis=0), axis=0)
    assert len(group_draws(columns, columns[:, :0], np.arange(4000) // 1000)) == 1


def test_draws_with_three_peaks_are_three_solutions_though_every_chain_visits_each():
    rng = np.random.default_rng(0)
    labels, columns = rng.choice(3, 4000, p=[0.6, 0.3, 0.1]), rng.normal(size=(4000, 10))
    columns[:, :2] += 12 * (labels[:, None] == [1, 2])
    groups = group_draws(columns, columns[:, :0], np.arange(4000) // 1000)
    assert [set(labels[rows]) for rows in groups] == [{0}, {1}, {2}]


def test_a_start_that_every_chain_has_left_is_no_solution():
    columns = np.random.default_rng(0).normal(size=(4, 1000, 3))
    columns[:, :100] += 20
    columns = np.vstack([*columns])
    assert len(group_draws(columns, columns[:, :0], np.arange(4000) // 1000)) == 1


def made_up(posterior, level, log_occam, variance):
    values = np.ones(posterior.layout.size)
    values[posterior.layout["position_variance"]] = variance
    blank = dict.fromkeys(x.name for x in fields(Segment))
    known = {"log_likelihood": np.full(30, level), "typical": values, "log_occam": log_occam}
    return Segment(**blank | known)


def test_a_basin_that_fits_better_only_by_taking_up_less_room_does_not_lead():
    posterior = make_posterior(random_ties(), "NN")
    runs = (-500, -100, 1), (-505, -150, 1.1), (-450, -300, 20)
    plain, alike, strained = (made_up(posterior, *run) for run in runs)
    assert Standings(posterior, [strained, alike, plain]).leading == [plain, alike]


def test_a_measured_mass_overrules_the_estimate_of_a_chain_that_has_not_moved():
    """The few distinct gradients of such a chain make its basin look far wider than it is."""
    posterior = make_posterior(random_ties(), "NN")
    moving, stuck = made_up(posterior, -500, -300, 1), made_up(posterior, -700, 0, 20)
    assert stuck in Standings(posterior, [moving, stuck]).leading
    measured = Standings(posterior, [moving, stuck], lambda _: [Occam(-300, 5), Occam(-200, 5)])
    assert measured.leading == [moving]


def test_a_tether_measures_the_mass_that_draws_from_the_prior_give():
    """Two networks are fitted with the same overall parameters, so that only their ties differ."""
    rng, (first, second), found = np.random.default_rng(0), np.triu_indices(7, 1), []
    for ties in (abs(first - second) <= 3, (first + second) % 3 == 0):
        matrix = np.zeros((1, 7, 7))
        matrix[0, first, second] = matrix[0, second, first] = ties
        posterior = make_posterior(matrix, "N")
        at, packed, values = posterior.layout, Packed(posterior), starting_values(posterior, rng)
        chain = Chain(values, rng, Tuning(search.guess_metric(posterior, values), 3, np.zeros(7)))
        run = advance(chain, 300, 1, True, packed, Control())
        for name, value in {"alpha": 1, "alpha_mean": 1, "position_variance": 0.5}.items():
            run.chain.values[at[name]] = value
        run.chain.values[at["beta_mean"]] = 1
        z = rng.normal(0, 0.5**0.5, (200_000, 7, 2))
        eta = 1 - ((z[:, first] - z[:, second]) ** 2).sum(axis=2)
        exact = logsumexp((ties * eta - np.logaddexp(0, eta)).sum(axis=1))
        found.append([exact, *log_mass(run, 10_000, packed, Control())])
    exact, *measured = np.subtract(*found)
    assert abs(exact) > 2
    assert np.mean(measured) == pytest.approx(exact, abs=0.8)
