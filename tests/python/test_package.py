"""The package's surface: its names, its types and its version."""

import ast
import inspect
import re
from pathlib import Path

from nanobind.stubgen import StubGen

import keyfold as kf
from keyfold import _native, _options

PACKAGE = Path(kf.__file__).parent


def declarations(nodes, prefix=""):
    """Maps what a stub declares to its parameters' names; an attribute or a class has none."""
    found = {}
    for node in nodes:
        if isinstance(node, ast.ClassDef):
            found |= {node.name: None} | declarations(node.body, f"{node.name}.")
        elif isinstance(node, ast.FunctionDef):
            parameters = [argument.arg for argument in node.args.posonlyargs + node.args.args]
            found[prefix + node.name] = None if node.decorator_list else parameters
        elif isinstance(node, ast.AnnAssign):
            found[prefix + node.target.id] = None
    return {name: value for name, value in found.items() if not re.search(r"^_|__repr__", name)}


def test_the_stub_matches_the_extension():
    generator = StubGen(_native)
    generator.put(_native)
    actual = declarations(ast.parse(generator.get()).body)
    assert "Result.__arrow_c_stream__" in actual
    assert declarations(ast.parse((PACKAGE / "_native.pyi").read_text()).body) == actual
    assert (PACKAGE / "py.typed").exists()


def test_every_option_is_typed_checked_and_documented():
    names = {name for name in dir(_native.Options) if not name.startswith("_")}
    assert names == set(_options._TYPES)
    names |= set(_options.CLAUSES)
    assert names == set(_options.Options.__annotations__)
    assert names <= set(re.findall(r"(\w+):", kf.group_by.__doc__))


def test_only_documented_names_are_public():
    public = {name for name in dir(kf) if not name.startswith("_")} - {"spark"}
    assert public | {"__version__"} == set(kf.__all__)
    manual = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    for name in public:
        assert inspect.getdoc(getattr(kf, name))
        assert f"`{name}" in manual


def test_the_version_is_the_projects():
    assert (
        f"VERSION {kf.__version__} " in (Path(__file__).parents[2] / "CMakeLists.txt").read_text()
    )


def test_without_pyspark_the_adapter_says_what_to_install(run_python):
    script = """
        import sys
        sys.modules["pyspark"] = None
        try:
            import keyfold.spark
        except ImportError as error:
            print(error)
    """
    assert run_python(script) == "keyfold.spark needs pyspark: pip install 'keyfold[spark]'"


def test_importing_needs_no_other_package(run_python):
    script = """
        import sys
        before = set(sys.modules)
        import keyfold
        print(*{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
    """
    assert run_python(script) == "keyfold"
