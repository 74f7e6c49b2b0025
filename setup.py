"""Compile each pyx/<name>.pyx to prefcore._kernels.<name>.

PREFCORE_CHECKED=1 turns on bounds checks and debug symbols. PREFCORE_OPENMP=0 builds for one thread.
"""

import os
import shutil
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
FLAGS = ["-O3", "-ffp-contract=off", "-fno-trapping-math", "-fno-math-errno", "-g" if CHECKED else "-g0"]
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"


class BuildKernels(build_ext):
    """Build in parallel, with OpenMP where the compiler has it."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        if os.environ.get("PREFCORE_OPENMP") != "0" and self.has_openmp():
            for extension in self.extensions:
                extension.extra_compile_args.append("-fopenmp")
                extension.extra_link_args.append("-fopenmp")
        else:
            self.warn("building without OpenMP: the kernels will run on one thread")
        super().build_extensions()

    def has_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True


def install_headers() -> None:
    """Cython resolves a cimport by package path, which the flat pyx/ folder does not have."""
    for stale in PACKAGE.glob("*.pxd"):
        stale.unlink()
    for header in SOURCES.glob("*.pxd"):
        shutil.copy2(header, PACKAGE)


def kernels() -> list[Extension]:
    sources = sorted(SOURCES.glob("*.pyx"))
    if not sources:
        raise SystemExit("pyx/ is missing from this source tree, so the kernels cannot be built")
    install_headers()
    extensions = [
        Extension(f"prefcore._kernels.{source.stem}", [str(source)], extra_compile_args=list(FLAGS))
        for source in sources
    ]
    # One copy of Cython's memoryview code serves every kernel.
    runtime = Extension("prefcore._kernels._runtime", ["build/_runtime.c"], extra_compile_args=["-g0"])
    return cythonize(
        [*extensions, runtime],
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


setup(ext_modules=kernels(), cmdclass={"build_ext": BuildKernels})
