"""Compiles the kernels as other platforms do, and runs their tests, on x86-64 Debian.

    python .ci/other_platforms.py [--folder FOLDER] [PLATFORM ...] [-- PYTEST_ARGUMENT ...]

Windows's own Python runs under Wine, and ARM's under QEMU. Both come from conda-forge, through
micromamba. MSVC cannot be had here, so MinGW compiles and links in its place. ``.ci/run`` lists the
Debian packages that are needed.
"""

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
os.chdir(ROOT)
_specification = importlib.util.spec_from_file_location("build", "setup.py")
build = importlib.util.module_from_spec(_specification)
_specification.loader.exec_module(build)

PYTHON = sysconfig.get_python_version()
PROJECT = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
PACKAGES = [*PROJECT["project"]["dependencies"], *PROJECT["tool"]["cibuildwheel"]["test-requires"]]
# The loops need only these few declarations from the headers of Microsoft's C library.
MSVC_HEADERS = {
    "math.h": "double exp(double), log(double);\n"
    '#define NAN __builtin_nanf("")\n#define isnan __builtin_isnan\n',
    "string.h": "#include <stddef.h>\n"
    "void *memcpy(void *, const void *, size_t), *memset(void *, int, size_t);\n",
    "stdlib.h": "#include <stddef.h>\nvoid *malloc(size_t), free(void *);\n",
    "malloc.h": "void *_aligned_malloc(size_t, size_t), _aligned_free(void *);\n",
}


def run(*command: str | Path) -> None:
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL)


@dataclass(frozen=True)
class System:
    """An operating system on one kind of processor, with a Python and its packages."""

    name: str  # This is conda's name for it.
    tags: Sequence[str]  # These are pip's.
    compiler: Sequence[str]
    launcher: Sequence[str]
    python: str = f"bin/python{PYTHON}"
    include: str = f"include/python{PYTHON}"
    module: str = "_kernels.so"
    libraries: Sequence[str] = ("-lm",)
    every: int = 1  # Only every nth case of each test is run.

    def prepare(self, folder: Path, source: str) -> None:
        """Install its Python and packages, and compile all of the kernels but the vector loops."""
        home = folder / self.name
        if not home.exists():
            create = ("micromamba", "create", "--quiet", "--yes", "--channel", "conda-forge")
            run(*create, "--prefix", home, "--platform", self.name, f"python={PYTHON}")
            install = (sys.executable, "-m", "pip", "install", "--quiet", "--only-binary", ":all:")
            tags = (f"--platform={tag}" for tag in self.tags)
            # pip reads a package's conditions as on this machine, and so omits two of Windows's.
            run(*install, *tags, "--target", home / "packages", *PACKAGES, "colorama", "tzdata")
        folders = (home / self.include, home / "packages/numpy/_core/include", build.SOURCES)
        flags = (*build.OTHER_FLAGS, *(f"-I{x}" for x in folders), "-DNPY_NO_DEPRECATED_API")
        compiled = home / "kernels.o"
        if not compiled.exists() or compiled.stat().st_mtime < Path(source).stat().st_mtime:
            run(*self.compiler, *flags, "-c", source, "-o", compiled)


WINDOWS = System(
    "win-64",
    ["win_amd64"],
    compiler=["x86_64-w64-mingw32-gcc", "-DMS_WIN64", "-D_UCRT", "-D__MSVCRT_VERSION__=0xE00"],
    launcher=["wine"],
    python="python.exe",
    include="include",
    module="_kernels.pyd",
    libraries=[
        f"-lpython{PYTHON.replace('.', '')}",
        "-lucrt",
        "-static-libgcc",
        "-Wl,--defsym=__chkstk=___chkstk_ms",  # This is MinGW's name for MSVC's probe of the stack.
    ],
)
ARM = System(
    "linux-aarch64",
    ["manylinux_2_28_aarch64", "manylinux2014_aarch64"],
    compiler=["aarch64-linux-gnu-gcc", "-fPIC"],
    launcher=["qemu-aarch64", "-cpu", "cortex-a72", "-L", "/usr/aarch64-linux-gnu"],
    every=5,  # Emulation takes a dozen times as long.
)
X86 = System(
    "linux-64", ["manylinux_2_28_x86_64", "manylinux2014_x86_64"], ["clang-19", "-fPIC"], []
)


@dataclass(frozen=True)
class Platform:
    """A system, and the command that compiles its vector loops."""

    system: System
    loops: Sequence[str]

    def assemble(self, folder: Path, copy: Path) -> None:
        """Make a copy of the package and its tests, with the kernels of this platform."""
        system, home = self.system, folder / self.system.name
        shutil.rmtree(copy, ignore_errors=True)
        for name in ("multiplex_lsm", "tests"):
            shutil.copytree(name, copy / name, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
        shutil.copy("pyproject.toml", copy)
        headers = copy / "headers"
        headers.mkdir()
        for name, text in MSVC_HEADERS.items():
            (headers / name).write_text(text, encoding="utf-8")
        run(*(x.format(headers=headers) for x in self.loops), build.LOOPS, "-o", copy / "loops.o")
        objects = (home / "kernels.o", copy / "loops.o")
        folders = (f"-L{home}", f"-L{home / 'packages/numpy/random/lib'}")
        output = ("-shared", "-o", copy / "multiplex_lsm" / system.module)
        run(*system.compiler, *output, *objects, *folders, "-lnpyrandom", *system.libraries)

    def test(self, folder: Path, copy: Path, arguments: Sequence[str]) -> tuple[bool, str]:
        """Return whether the tests passed, and what they printed."""
        home = folder / self.system.name
        variables = os.environ | {"PYTHONPATH": str(home / "packages")}
        variables |= {"WINEPREFIX": str(folder / "wine"), "WINEDEBUG": "-all"}
        variables["WINEDLLOVERRIDES"] = "ucrtbase=n,b"  # NumPy needs Microsoft's own C library.
        if "-DLSM_SCALAR" not in self.loops:
            variables["MULTIPLEX_LSM_NEEDS_VECTORS"] = "1"
        variables.pop("OPENBLAS_CORETYPE", None)  # It may name a processor of another kind.
        python = (*self.system.launcher, home / self.system.python)
        done = subprocess.run(
            [*python, "-m", "pytest", "--quiet", f"--every={self.system.every}", *arguments],
            cwd=copy,
            env=variables,
            input=b"",  # Under Wine, Python needs its standard streams to be pipes.
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        return done.returncode == 0, done.stdout.decode(errors="replace")


COMPILE = ["-c", *build.LOOP_FLAGS]
AS_MSVC = ["-std=c99", "-pedantic-errors", "-Werror=vla"]  # These refuse what MSVC would.
PLATFORMS = {
    # The checks of the stack, which /GS- leaves out, need a library of MSVC's.
    "windows": Platform(WINDOWS, ["clang-cl-19", *build.CLANG_CL_FLAGS, "/GS-", "/imsvc{headers}"]),
    "windows-scalar": Platform(WINDOWS, [*WINDOWS.compiler, *COMPILE, "-DLSM_SCALAR", *AS_MSVC]),
    "arm-gcc": Platform(ARM, [*ARM.compiler, *COMPILE]),
    "arm-clang": Platform(ARM, ["clang-19", "--target=aarch64-linux-gnu", "-fPIC", *COMPILE]),
    "x86-clang": Platform(X86, [*X86.compiler, *COMPILE]),
    # A processor that is neither x86 nor ARM gets the compiler's plain vectors.
    "plain-vectors": Platform(X86, ["gcc", "-fPIC", "-U__SSE2__", *COMPILE]),
}


def check(names: Sequence[str], folder: Path, arguments: Sequence[str]) -> bool:
    def check_one(name: str) -> bool:
        PLATFORMS[name].assemble(folder, folder / name)
        has_passed, output = PLATFORMS[name].test(folder, folder / name, arguments)
        print(f"== {name}\n{output}", flush=True)
        return has_passed

    (source,) = build.extensions()[0].sources
    for system in {PLATFORMS[name].system.name: PLATFORMS[name].system for name in names}.values():
        system.prepare(folder, source)
    with ThreadPoolExecutor(2) as pool:
        return all(list(pool.map(check_one, names)))


if __name__ == "__main__":
    ours, theirs = sys.argv[1:], ["@tests/of_a_build.txt"]
    if "--" in ours:
        ours, theirs = ours[: ours.index("--")], ours[ours.index("--") + 1 :]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("platforms", nargs="*", help=f"all by default: {', '.join(PLATFORMS)}")
    parser.add_argument("--folder", type=Path, help="where to keep the Pythons for the next run")
    options = parser.parse_args(ours)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        place = (options.folder or Path(scratch)).resolve()
        sys.exit(0 if check(options.platforms or list(PLATFORMS), place, theirs) else 1)
