"""Compile each pyx/<folder>/<name>.pyx to prefcore._kernels.<folder>.<name>.

PREFCORE_CHECKED=1 makes a debug build with bounds checks. PREFCORE_OPENMP=0 builds for one thread.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

SOURCES = Path("pyx")
PACKAGE = Path("prefcore/_kernels")
CHECKED = os.environ.get("PREFCORE_CHECKED") == "1"
# Without contraction, every vector width rounds alike. Without traps, branches on doubles vectorise.
FLAGS = ["-ffp-contract=off", "-fno-trapping-math", "-fno-math-errno"]
DEBUGGING = [] if "-O" in os.environ.get("CFLAGS", "") else ["-Og", "-g"]
FLAGS += [*DEBUGGING, "-DPREFCORE_NO_DISPATCH"] if CHECKED else ["-O3", "-g0"]
# Left alone, GCC unrolls or interchanges a short loop over lanes, and vectorises the outer one with gathers.
KEEP_LANE_LOOPS = "--param=max-completely-peel-times=6 -fno-loop-interchange -fno-loop-unroll-and-jam"
PLAIN_PROBE = "int main(void) { return 0; }\n"
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"


class BuildKernels(build_ext):
    """Build in parallel, with the optional flags that the compiler takes."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        openmp = self.accepted("-fopenmp", OPENMP_PROBE) if os.environ.get("PREFCORE_OPENMP") != "0" else []
        if not openmp:
            self.warn("building without OpenMP: the kernels will run on one thread")
        tuning = self.accepted(KEEP_LANE_LOOPS, PLAIN_PROBE)
        for extension in self.extensions:
            extension.extra_compile_args += openmp + tuning
            extension.extra_link_args += openmp
        super().build_extensions()

    def accepted(self, options: str, program: str) -> list[str]:
        flags = options.split()
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(program)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=[*flags, "-Werror"])
                self.compiler.link_shared_object(objects, "probe.so", folder, extra_postargs=flags)
            except (CompileError, LinkError):
                return []
        return flags


def install_headers() -> None:
    """Cython resolves a cimport by package path, which pyx/ does not have."""
    for stale in PACKAGE.rglob("*.pxd"):
        stale.unlink()
    for header in SOURCES.rglob("*.pxd"):
        shutil.copy2(header, PACKAGE / header.relative_to(SOURCES))


def module_name(source: Path) -> str:
    return ".".join([*PACKAGE.parts, *source.relative_to(SOURCES).with_suffix("").parts])


def kernels() -> list[Extension]:
    sources = sorted(SOURCES.rglob("*.pyx"))
    if not sources:
        raise SystemExit("pyx/ is missing from this source tree, so the kernels cannot be built")
    install_headers()
    extensions = [Extension(module_name(source), [str(source)], extra_compile_args=list(FLAGS)) for source in sources]
    if sys.argv[1:2] in (["sdist"], ["egg_info"], ["dist_info"]):
        return extensions  # nothing is compiled, and Cython takes half a minute
    # One copy of Cython's memoryview code serves every kernel.
    runtime = Extension("prefcore._kernels._runtime", ["build/_runtime.c"], extra_compile_args=["-g0"])
    return cythonize(
        [*extensions, runtime],
        nthreads=os.cpu_count() or 0,
        build_dir="build/checked" if CHECKED else "build/cython",
        shared_utility_qualified_name=runtime.name,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )


if __name__ == "__main__":  # Cython's workers may import this file
    setup(ext_modules=kernels(), cmdclass={"build_ext": BuildKernels})
