"""From a posterior to its draws: starts, chains, alignment and diagnostics."""
