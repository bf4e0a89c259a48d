"""From a posterior to its draws or its mode."""
