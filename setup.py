"""Builds cython_kernels/ into the package multiplex_lsm._kernels."""

import os
import shutil
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("MULTIPLEX_LSM_BOUNDSCHECK") == "1"
STAGE = Path("build", "cython-checked" if CHECKED else "cython")
KERNELS = STAGE / "multiplex_lsm" / "_kernels"


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        # No -march and no -ffast-math: vector code is chosen at run time, and the
        # process's floating-point mode is left alone.
        msvc = self.compiler.compiler_type == "msvc"
        for extension in self.extensions:
            extension.extra_compile_args = (
                ["/O2"] if msvc else ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=fast"]
            )
        self.parallel = self.parallel or True
        super().build_extensions()


def stage_sources() -> None:
    """Copy the sources to where their module names put them, which cimport needs."""
    shutil.copytree("cython_kernels", KERNELS, dirs_exist_ok=True)
    for package in (KERNELS, KERNELS.parent):
        if not (package / "__init__.py").exists():
            (package / "__init__.py").touch()


def extension(source: Path) -> Extension:
    return Extension(
        f"multiplex_lsm._kernels.{source.stem}",
        [(KERNELS / source.name).as_posix()],
        depends=[header.as_posix() for header in source.parent.glob("*.h")],
        include_dirs=["cython_kernels", np.get_include()],
        library_dirs=[str(Path(np.__file__).parent / "random" / "lib")],
        libraries=["npyrandom"] + ([] if os.name == "nt" else ["m"]),
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    )


stage_sources()
setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("cython_kernels").glob("*.pyx"))],
        include_path=[str(STAGE)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
