"""Builds cython_kernels/ into the module multiplex_lsm._kernels."""

import os
import shutil
import warnings
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("MULTIPLEX_LSM_BOUNDSCHECK") == "1"
MSVC_ALONE = os.environ.get("MULTIPLEX_LSM_MSVC_ALONE") == "1"
SOURCES = Path("cython_kernels")
LOOPS = (SOURCES / "simd/simd.c").as_posix()
STAGE = Path("build", "cython-checked" if CHECKED else "cython")
# There is no -march and no -ffast-math: vector code is chosen at run time, and the process's
# floating-point mode is left alone.
FLAGS = ["-g0", "-fno-math-errno", "-ffp-contract=fast", "-fstrict-aliasing"]
# Only the vector loops repay -O3. At -O1 the rest runs nearly as fast, and compiles much sooner.
LOOP_FLAGS = ["-O3", *FLAGS]
OTHER_FLAGS = ["-O1", "-ftree-vectorize", *FLAGS]
CLANG_CL_FLAGS = ["--target=x86_64-pc-windows-msvc", "/nologo", "/c", "/O2", "/MD"]
CLANG_CL_FLAGS += [f"/clang:{flag}" for flag in LOOP_FLAGS]


class BuildKernels(build_ext):
    def build_extension(self, extension: Extension) -> None:
        if self.compiler.compiler_type == "msvc":
            extension.extra_objects = self.loops_for_msvc()
        else:
            extension.extra_objects = self.compiler.compile(
                [LOOPS], output_dir=self.build_temp, extra_postargs=LOOP_FLAGS
            )
            extension.extra_compile_args = OTHER_FLAGS
        super().build_extension(extension)

    def loops_for_msvc(self) -> list[str]:
        """Compile the loops with clang-cl, since MSVC has no vector types but links its objects."""
        if not self.compiler.initialized:
            self.compiler.initialize()
        clang = find_clang_cl(Path(self.compiler.cc))
        if clang is None or MSVC_ALONE or self.plat_name != "win-amd64":
            warnings.warn("Without clang-cl for x86-64, fits will be slower.", stacklevel=1)
            return self.compiler.compile([LOOPS], output_dir=self.build_temp)
        compiled = Path(self.build_temp, "simd.obj")
        compiled.parent.mkdir(parents=True, exist_ok=True)
        self.spawn([clang, *CLANG_CL_FLAGS, LOOPS, f"/Fo{compiled}"])
        return [str(compiled)]


def find_clang_cl(msvc: Path) -> str | None:
    """Look among the tools of MSVC's own Visual Studio, then on the path, and then where LLVM's
    installer puts it."""
    folders = [str(x / "Llvm/x64/bin") for x in msvc.parents if x.name == "Tools"]
    folders += [*os.get_exec_path(), os.path.expandvars(r"%ProgramFiles%\LLVM\bin")]
    return shutil.which("clang-cl", path=os.pathsep.join(folders))


def list_terms() -> None:
    """Write the file that includes every term's kernel, unless it is up to date."""
    listing = STAGE / "all_terms.pxi"
    names = sorted(path.name for path in SOURCES.glob("terms/*.pxi"))
    text = "".join(f'include "terms/{name}"\n' for name in names)
    STAGE.mkdir(parents=True, exist_ok=True)
    if not listing.exists() or listing.read_text() != text:
        listing.write_text(text)


def extensions() -> list[Extension]:
    """Translate the Cython into C, and describe the module that is made of it."""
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
    return cythonize(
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
    )


if __name__ == "__main__":  # .ci/other_platforms.py imports the flags and the translation.
    setup(cmdclass={"build_ext": BuildKernels}, ext_modules=extensions())
