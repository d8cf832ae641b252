import ast
import re
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from support import ROOT

#: A layer may import only from itself and from those before it.
LAYERS = ["_core", "errors", "atomic", "forks", "quantities", "tables", "core", "uncertainty"]
LAYERS += ["gas", "device", "lab", "cli"]


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module == "gnrpy":
            yield from (f"gnrpy.{alias.name}" for alias in node.names if alias.name in LAYERS)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_run_one_way():
    paths = [path for path in (ROOT / "gnrpy").rglob("*.py") if path.name != "__main__.py"]
    paths.remove(ROOT / "gnrpy" / "__init__.py")
    assert len(paths) > 30
    for path in paths:
        layer = path.relative_to(ROOT / "gnrpy").parts[0].removesuffix(".py")
        for module in imported_modules(path):
            if module.startswith("gnrpy."):
                assert LAYERS.index(module.split(".")[1]) <= LAYERS.index(layer), (path, module)


def test_neither_the_statistics_nor_a_solver_knows_another_solver():
    unknown = {
        "statistics": "solvers",
        "solvers/particles": "noise_free",
        "solvers/noise_free": "particles",
    }
    for folder, other in unknown.items():
        paths = list((ROOT / "gnrpy" / "gas" / folder).glob("*.py"))
        assert paths
        assert not [name for path in paths for name in imported_modules(path) if other in name]


GAS_COMMANDS = """
simulate --particles=1e3 --duration=0.1 --joint=devices.csv --samples=2 -o run --plot=run.png
sweep --solver=steady --vary=field_x=0.1,1 --width=empirical(devices.csv) -o sweep
show run
show sweep
export sweep
"""
TRANSISTOR = """
transistor --length=1um --gate-capacitance=0.1 --gate-voltage=1,2 --drain-voltage=0.1 -o fet
show fet
"""


@pytest.mark.parametrize(
    ("removed", "commands"),
    [(["lab"], GAS_COMMANDS + TRANSISTOR), (["lab", "device"], GAS_COMMANDS)],
    ids=["lab", "device"],
)
def test_a_product_runs_without_those_above_it(removed, commands, tmp_path):
    shutil.copytree(ROOT / "gnrpy", "gnrpy")
    for product in removed:
        shutil.rmtree(f"gnrpy/{product}")
    (tmp_path / "devices.csv").write_text("width (nm)\n6\n7\n")
    script = f"""
import os, sys, gnrpy.cli
assert gnrpy.__file__.startswith(os.getcwd())
for command in filter(None, {commands!r}.splitlines()):
    sys.argv[1:] = command.split()
    try:
        gnrpy.cli.main()
    except SystemExit as ended:
        assert not ended.code, command
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


def test_the_rust_layers_and_their_files_import_one_way():
    known = {
        "simd": set(),
        "physics": set(),
        "noise_free": {"physics", "simd"},
        "harmonics": {"physics", "noise_free", "simd"},
        "subbands": {"physics", "noise_free", "simd"},
        "particles": {"physics", "simd"},
        "transistor": {"physics", "simd"},
    }
    for layer, allowed in known.items():
        paths = list((ROOT / "rust" / "src" / layer).glob("*.rs"))
        texts = {path.stem: path.read_text(encoding="utf-8") for path in paths}
        assert set(re.findall(r"crate::(\w+)", "".join(texts.values()))) <= allowed | {
            layer,
            "cubic",
            "gauss",
        }
        imports = {name: re.findall(r"super::(\w+)::", text) for name, text in texts.items()}
        assert len(list(TopologicalSorter(imports).static_order())) >= len(paths) > 3
