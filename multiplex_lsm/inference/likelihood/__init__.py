"""The log-likelihood and its gradient: over all dyads, over all but far ones, or over a sample."""
