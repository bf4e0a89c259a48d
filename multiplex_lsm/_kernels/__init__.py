"""Compiled from cython_kernels/; the stubs here give their Python interface."""
