"""The package's shape: its imports, its stubs and its public names."""

import ast
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import prefcore as pc

PACKAGE = Path(pc.__file__).parent
LAYERS = """
    errors _units _seeds _display results options _refusals _kernels _jobs _highs _spreading _targets _sampling _entropy
    logic syntax factors preferences orderings relational maxent decisions origins files plot cli
"""


def test_imports_point_up_the_layers():
    level = {name: i for i, name in enumerate([*LAYERS.split(), "__init__", "__main__"])}
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("prefcore."):
                if path.match("relational/model.py") and node.module.startswith("prefcore.origins."):
                    continue  # most_likely_origins is a method of the models, and loads its search when it is called
                assert level[node.module.split(".")[1]] <= level[own], f"{path} imports {node.module}"
                assert (own, node.module.split(".")[1]) != ("relational", "orderings")


def test_each_kernel_is_built_and_has_a_stub(root):
    kernels = {path.stem for path in (root / "pyx").glob("*.pyx")}
    assert kernels <= {module.name for module in pkgutil.iter_modules([str(PACKAGE / "_kernels")])}
    assert kernels == {path.stem for path in (PACKAGE / "_kernels").glob("*.pyi")}


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=folder)


def test_importing_leaves_the_slow_dependencies_alone(tmp_path):
    slow = {"lark", "highspy", "tqdm", "scipy", "matplotlib", "pandas", "prefcore.relational"}
    done = python(f"import sys, prefcore; prefcore.OrderingModel; print({slow} & set(sys.modules))", tmp_path)
    assert done.stdout == "set()\n"


def test_a_tree_without_kernels_says_how_to_build(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "prefcore", ignore=shutil.ignore_patterns("*.so"))
    assert "pip install -e ." in python("import prefcore", tmp_path).stderr
