"""The posterior mode."""
