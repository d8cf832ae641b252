import ast
import re
from graphlib import TopologicalSorter

from support import ROOT

#: Data goes this way, so a stage may import only from itself and those before it.
STAGES = [
    "_core",
    "errors",
    "atomic",
    "forks",
    "streams",
    "notebooks",
    "quantities",
    "tables",
    "instruments",
    "inputs",
    "chaos",
    "running",
]
STAGES += [
    "solvers",
    "statistics",
    "devices",
    "fitting",
    "files",
    "summaries",
    "plots",
    "api",
    "studies",
    "cli",
]


def imported_stages(node):
    if isinstance(node, ast.ImportFrom) and node.module.startswith("gnrpy."):
        yield node.module.split(".")[1]
    for child in ast.iter_child_nodes(node):
        yield from imported_stages(child)


def test_imports_run_one_way():
    paths = [path for path in (ROOT / "gnrpy").rglob("*.py") if path.name != "__main__.py"]
    paths.remove(ROOT / "gnrpy" / "__init__.py")
    assert len(paths) > 30
    for path in paths:
        stage = path.relative_to(ROOT / "gnrpy").parts[0].removesuffix(".py")
        for other in imported_stages(ast.parse(path.read_text(encoding="utf-8"))):
            assert STAGES.index(other) <= STAGES.index(stage), f"{path} imports {other}"


def test_neither_the_statistics_nor_a_solver_knows_another_solver():
    unknown = {
        "statistics": "solvers",
        "solvers/particles": "noise_free",
        "solvers/noise_free": "particles",
    }
    for folder, other in unknown.items():
        for path in (ROOT / "gnrpy" / folder).glob("*.py"):
            assert not re.search(rf"from gnrpy[\w.]*\.{other}\b", path.read_text(encoding="utf-8"))


def test_the_rust_layers_and_their_files_import_one_way():
    known = {
        "simd": set(),
        "physics": set(),
        "harmonics": {"physics"},
        "particles": {"physics", "simd"},
        "transistor": {"physics"},
    }
    for layer, allowed in known.items():
        paths = list((ROOT / "rust" / "src" / layer).glob("*.rs"))
        texts = {path.stem: path.read_text(encoding="utf-8") for path in paths}
        assert set(re.findall(r"crate::(\w+)", "".join(texts.values()))) <= allowed | {layer}
        imports = {name: re.findall(r"super::(\w+)::", text) for name, text in texts.items()}
        assert len(list(TopologicalSorter(imports).static_order())) >= len(paths) > 3
