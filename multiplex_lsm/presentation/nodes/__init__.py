"""The nodes' effects and ranks, in sentences and figures."""
