"""The layers of docs/architecture.md, and the API as editors see it."""

import ast
import graphlib
import re
import subprocess
import sys

import mcsim
from mcsim import plugins
from mcsim.api.studies import StudyKeys
from mcsim.hashing import PACKAGE, without_comments
from mcsim.registry.schema import Settings

PAGE = (PACKAGE.parent / "docs/architecture.md").read_text("utf-8")
HALVES = dict(re.findall(r"^\| `(\w+)` \| (Front|Framework|Toolkit|Base) \|", PAGE, re.MULTILINE))
FILES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in PACKAGE.rglob("*.py")
    if file.parent.name != "template" and file.parent != PACKAGE.parent and file.stem != "__main__"
}
del FILES["mcsim"]


def imports(module):
    """Those inside functions too."""
    names = set()
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {name if name in FILES else node.module for name in inner}
    return (names & FILES.keys()) - {module}


IMPORTS = {module: imports(module) for module in FILES}


def test_imports_point_down_and_the_framework_imports_no_toolkit():
    assert set(HALVES) == {folder.parent.name for folder in PACKAGE.glob("*/__init__.py")}
    layers = list(HALVES)
    for module, imported in IMPORTS.items():
        own = module.split(".")[1]
        for other in {name.split(".")[1] for name in imported} & HALVES.keys():
            assert own in layers and layers.index(own) <= layers.index(other), (module, other)
            assert (HALVES[own], HALVES[other]) != ("Framework", "Toolkit"), (module, other)


def test_no_import_circles():
    graphlib.TopologicalSorter(IMPORTS).prepare()


def test_the_framework_names_no_model_method_or_test():
    names = [name for kind in ("model", "method", "test") for name in plugins.names(kind)]
    names = [name for name in names if name not in ("css", "lm", "wald")]  # Also other things.
    pattern = re.compile(rf"\b({'|'.join(names)})\b", re.IGNORECASE)
    for module, file in FILES.items():
        if HALVES.get(module.split(".")[1]) == "Framework":
            assert not pattern.findall(without_comments(file.read_text("utf-8"))), module


def test_editors_see_every_name_and_imports_stay_lazy():
    tree = ast.parse((PACKAGE / "__init__.py").read_text())
    static = {a.asname for n in ast.walk(tree) if isinstance(n, ast.ImportFrom) for a in n.names}
    assert static - {None, "data"} == set(mcsim.__all__) and (PACKAGE / "py.typed").exists()
    assert StudyKeys.__annotations__.keys() == Settings.model_fields.keys()
    script = "import sys, mcsim, mcsim.data; print({'numpy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
