"""The public functions that stand beside the classes."""
