"""Markov chain Monte Carlo: the search, warm-up and the chains."""
