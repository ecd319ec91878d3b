"""No package reaches for another's underscored names or tests for an algorithm's class, and no
imports run in a circle.
"""

import ast
from collections import defaultdict
from pathlib import Path

import networkx as nx

import botorch_bax
from botorch_bax.algorithms import Algorithm, Traits

ROOT = Path(botorch_bax.__file__).parent


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_own(node):
    """Tell whether this is `self.x`, `cls.x` or `super().x`."""
    return ast.unparse(node.value) in ("self", "cls", "super()")


def defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            yield node.attr


def used(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)


def trespasses(sources):
    """Return `(package, name)` for each such use, from `(package, source)` pairs."""
    owners, uses = defaultdict(set), set()
    for package, source in sources:
        tree = ast.parse(source)
        for name in filter(is_private, defined(tree)):
            owners[name].add(package)
        uses |= {(package, name) for name in filter(is_private, used(tree))}
    return sorted(use for use in uses if owners[use[1]] and use[0] not in owners[use[1]])


def test_no_underscored_name_is_used_outside_its_package():
    sources = [(path.relative_to(ROOT).parts[0], path.read_text()) for path in ROOT.rglob("*.py")]
    assert trespasses(sources) == [("ax", "_nodes")]  # Ax's own attribute, and not ShortestPath's


def test_the_check_sees_attributes_and_imports():
    home = ("a", "_LIMIT = 1\nclass A:\n    def _peek(self): self._seen = 1")
    visitor = ("b", "from a import _LIMIT\nx._peek(x._seen, x._foreign)")
    assert trespasses([home, visitor]) == [("b", "_LIMIT"), ("b", "_peek"), ("b", "_seen")]


def test_no_imports_run_in_a_circle_even_for_type_checking():
    paths = {
        ".".join(p.relative_to(ROOT.parent).with_suffix("").parts): p for p in ROOT.rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    imports = nx.DiGraph()
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                module = f"{node.module}.{alias.name}"
                imports.add_edge(name, module if module in paths else node.module)
    assert imports.has_edge("botorch_bax.loop.run", "botorch_bax.loop.campaign")
    assert next(nx.simple_cycles(imports), None) is None


def descendants(kind):
    own = [cls for cls in kind.__subclasses__() if cls.__module__.startswith("botorch_bax.alg")]
    return {name for cls in own for name in (cls.__name__, *descendants(cls))}


def class_tests(source, classes):
    """Return the lines that compare something with one of those classes."""
    found, nodes = [], list(ast.walk(ast.parse(source)))
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module == "numbers":  # it has an Integral too
            classes = classes - {alias.name for alias in node.names}
    for node in nodes:
        tested = []
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            tested = node.args[1:]
        elif isinstance(node, ast.Compare):
            tested = [node.left, *node.comparators]
        elif isinstance(node, ast.MatchClass):
            tested = [node.cls]
        elif isinstance(node, ast.Dict):
            tested = [key for key in node.keys if key]
        parts = [part for own in tested for part in ast.walk(own)]
        if {getattr(part, "id", getattr(part, "attr", None)) for part in parts} & classes:
            found.append(node.lineno)
    return found


def test_only_the_algorithms_package_tests_for_a_concrete_algorithm():
    classes = descendants(Algorithm) | descendants(Traits)
    assert {"TopK", "Region", "Selection", "ScanTraits"} <= classes
    outside = [p for p in ROOT.rglob("*.py") if p.relative_to(ROOT).parts[0] != "algorithms"]
    found = {str(path): class_tests(path.read_text(), classes) for path in outside}
    assert {name: lines for name, lines in found.items() if lines} == {}


def test_the_check_sees_each_way_to_test_for_a_class():
    lines = ["isinstance(a, int | m.TopK)", "type(a) is TopK", "{TopK: 1}[type(a)]", "TopK(a)"]
    assert sorted(class_tests("\n".join(lines), {"TopK"})) == [1, 2, 3]
