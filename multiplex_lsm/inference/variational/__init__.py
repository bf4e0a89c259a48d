"""A normal approximation to the posterior, by stochastic gradients."""
