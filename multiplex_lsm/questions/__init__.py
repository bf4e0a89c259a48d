"""What users ask of a fit's draws: who matters, and what the map means."""
