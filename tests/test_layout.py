import ast

from support import ROOT

#: Data goes this way, so a stage may import only from itself and those before it.
STAGES = ["_core", "errors", "atomic", "inputs", "chaos", "running", "statistics", "files"]
STAGES += ["plots", "api", "studies", "cli"]


def imported_stages(node):
    if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test):
        return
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
