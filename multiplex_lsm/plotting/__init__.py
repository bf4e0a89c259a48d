"""Figures, in Matplotlib. None calls show() or changes a global style."""
