"""Reports how the package is set up."""

import platform
from importlib import metadata

from .._kernels import supported_paths, vector_width
from .._version import __version__
from ..inference.likelihood.dense import cpu_path
from ..support.machine import available_cores


def show_config() -> None:
    """Print the versions, and the vector path in use: avx512, avx2 or portable.

    The environment variable ``MULTIPLEX_LSM_CPU_PATH`` chooses a slower one.
    """
    scalar = ", with no vectors" if vector_width(cpu_path()) == 1 else ""
    lines = {
        "multiplex_lsm": __version__,
        "CPU path": f"{cpu_path()}{scalar} (supported: {', '.join(supported_paths())})",
        "cores": available_cores(),
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
    }
    for package in ("numpy", "scipy", "networkx", "igraph", "pandas", "matplotlib"):
        try:
            lines[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            lines[package] = "not installed"
    print("\n".join(f"{name + ':':15}{value}" for name, value in lines.items()))
