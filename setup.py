"""Builds cython_kernels/ into the module multiplex_lsm._kernels."""

import os
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("MULTIPLEX_LSM_BOUNDSCHECK") == "1"
SOURCES = Path("cython_kernels")
STAGE = Path("build", "cython-checked" if CHECKED else "cython")
# No -march and no -ffast-math: vector code is chosen at run time, and the process's
# floating-point mode is left alone.
FLAGS = ["-g0", "-fno-math-errno", "-ffp-contract=fast"]


class BuildKernels(build_ext):
    def build_extension(self, extension: Extension) -> None:
        """Only the vector loops repay -O3. The rest runs nearly as fast at -O1, and compiles in
        half the time."""
        msvc = self.compiler.compiler_type == "msvc"
        extension.extra_objects = self.compiler.compile(
            [(SOURCES / "simd/simd.c").as_posix()],
            output_dir=self.build_temp,
            extra_postargs=["/O2"] if msvc else ["-O3", *FLAGS],
        )
        extension.extra_compile_args = (
            ["/O2"] if msvc else ["-O1", "-ftree-vectorize", "-fstrict-aliasing", *FLAGS]
        )
        super().build_extension(extension)


def list_terms() -> None:
    """Write the file that includes every term's kernel, unless it is up to date."""
    listing = STAGE / "all_terms.pxi"
    names = sorted(path.name for path in SOURCES.glob("terms/*.pxi"))
    text = "".join(f'include "terms/{name}"\n' for name in names)
    STAGE.mkdir(parents=True, exist_ok=True)
    if not listing.exists() or listing.read_text() != text:
        listing.write_text(text)


list_terms()
kernels = Extension(
    "multiplex_lsm._kernels",
    [(SOURCES / "kernels.pyx").as_posix()],
    depends=[path.as_posix() for path in SOURCES.glob("simd/*.[ch]")],
    include_dirs=[SOURCES.as_posix(), np.get_include()],
    library_dirs=[str(Path(np.__file__).parent / "random" / "lib")],
    libraries=["npyrandom"] + ([] if os.name == "nt" else ["m"]),
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
)
setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=cythonize(
        [kernels],
        build_dir=str(STAGE),
        include_path=[str(STAGE), str(SOURCES)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
        },
    ),
)
