"""Programs outside the checkout, against the installed library and through FetchContent."""

import os
import re
import shlex
import shutil
import sys

import pytest
from building import LIKE_RELEASE, cmake, run, with_ccache

from tests.python.manual import code_in

pytestmark = pytest.mark.slow
either_kind = pytest.mark.parametrize("kind", ["static", "shared"])


def assert_prints_the_totals(*command, **environment):
    totals = re.findall(r"([A-Z][a-z]+)\W+(\d+)", run(*command, **environment))
    assert sorted(totals) == [("Lima", "5"), ("Oslo", "7")]


def build_with_pkg_config(compiler, source, lib, program, package="keyfold"):
    flags = run("pkg-config", "--cflags", "--libs", package, PKG_CONFIG_PATH=lib / "pkgconfig")
    strict = ["-pedantic", "-Wall", "-Wextra", "-Werror"]
    run(*compiler, *strict, source, *shlex.split(flags), "-o", program)
    return program


def readme_example(checkout, language, folder):
    """All of the README's code in that language."""
    code = code_in((checkout / "README.md").read_text(), language)
    (folder / f"example.{language}").write_text(code)
    return folder / f"example.{language}"


@either_kind
@pytest.mark.parametrize("language", ["c", "cpp"])
def test_a_program_finds_the_cmake_package(checkout, prefixes, tmp_path, kind, language):
    cmake(checkout / "tests/package" / language, tmp_path, f"-DCMAKE_PREFIX_PATH={prefixes[kind]}")
    assert_prints_the_totals(tmp_path / "sales")
    assert ("libkeyfold.so" in run("readelf", "-d", tmp_path / "sales")) == (kind == "shared")


@either_kind
def test_a_c99_program_builds_with_pkg_config(checkout, prefixes, tmp_path, kind):
    lib = prefixes[kind] / "lib"
    compiler = [os.environ.get("CC", "cc"), "-std=c99"]
    program = build_with_pkg_config(compiler, checkout / "examples/sales.c", lib, tmp_path / "a")
    assert_prints_the_totals(program, LD_LIBRARY_PATH=lib)


@either_kind
def test_a_c_program_needs_only_a_soname_that_stays(checkout, prefixes, tmp_path, kind):
    lib = prefixes[kind] / "lib"
    compiler = [os.environ.get("CC", "cc")]
    source = checkout / "examples/sales.c"
    program = build_with_pkg_config(compiler, source, lib, tmp_path / "a", "keyfold-c")
    assert_prints_the_totals(program, LD_LIBRARY_PATH=lib)
    options = [f"-DCMAKE_PREFIX_PATH={prefixes[kind]}", "-DLIBRARY=keyfold::c"]
    cmake(checkout / "tests/package/c", tmp_path, *options)
    assert_prints_the_totals(tmp_path / "sales")
    for each in (program, tmp_path / "sales"):
        needed = re.findall(r"\[(libkeyfold.*)\]", run("readelf", "-d", each))
        assert needed == (["libkeyfold-c.so.1"] if kind == "shared" else [])


@pytest.mark.parametrize("later", ["0.2.0", "3.1.4"])
def test_a_later_release_serves_those_who_ask_for_this_one(checkout, tmp_path, later):
    source = shutil.copytree(checkout, tmp_path / "source", ignore=shutil.ignore_patterns("build"))
    lists = source / "CMakeLists.txt"
    lists.write_text(re.sub(r"(keyfold VERSION) \S+", rf"\1 {later}", lists.read_text()))
    build = tmp_path / "build"
    run("cmake", "-G", "Ninja", "-S", source, "-B", build, "-DBUILD_SHARED_LIBS=ON")
    assert "SONAME = libkeyfold-c.so.1\n" in (build / "build.ninja").read_text()

    (build / "keyfold-targets.cmake").touch()  # Only installing writes it.
    (tmp_path / "find.cmake").write_text("find_package(keyfold 0.1 REQUIRED)")
    run("cmake", f"-Dkeyfold_DIR={build}", "-P", tmp_path / "find.cmake")


def test_the_examples_of_earlier_releases_build_and_run_unchanged(checkout, prefixes, tmp_path):
    expected = {"demo": r"\(7 groups\)", "geometric_mean": r"bold +1.25", "sales": r"Oslo\W+7"}
    lib = prefixes["shared"] / "lib"
    sources = list(checkout.glob("tests/compatibility/*/examples/*"))
    assert {source.stem for source in sources} == expected.keys()
    for source in sources:
        compiler = [os.environ.get("CC", "cc"), "-std=c99"]
        if source.suffix == ".cpp":
            compiler = [os.environ.get("CXX", "c++"), "-std=c++20"]
        program = build_with_pkg_config(compiler, source, lib, tmp_path / "a")
        assert re.search(expected[source.stem], run(program, LD_LIBRARY_PATH=lib))


def test_the_readmes_cpp_example_runs(checkout, prefixes, tmp_path):
    source = readme_example(checkout, "cpp", tmp_path)
    compiler = [os.environ.get("CXX", "c++"), "-std=c++20"]
    lib = prefixes["static"] / "lib"
    assert_prints_the_totals(build_with_pkg_config(compiler, source, lib, tmp_path / "a"))


def test_the_readmes_python_example_runs(checkout, tmp_path):
    source = readme_example(checkout, "python", tmp_path)
    assert_prints_the_totals(sys.executable, source, PYTHONPATH=os.pathsep.join(sys.path))


def test_a_program_builds_through_fetch_content(checkout, tmp_path):
    options = [f"-DURL={checkout.as_uri()}", f"-DFETCHED={tmp_path}", *LIKE_RELEASE]
    build = cmake(
        checkout / "tests/package/fetch", tmp_path / "consumer", *options, **with_ccache(tmp_path)
    )
    assert_prints_the_totals(build / "sales")


def test_the_shared_library_exports_the_api_and_nothing_else(prefixes):
    prefix = prefixes["shared"]
    listing = run("nm", "-D", "--defined-only", "--demangle", prefix / "lib/libkeyfold.so")
    symbols = {line.split(maxsplit=2)[2] for line in listing.splitlines()}
    header = (prefix / "include/keyfold/keyfold.h").read_text()
    functions = set(re.findall(r"\b(keyfold_\w+)\(", header))
    assert functions <= symbols
    listing = run("nm", "-D", "--defined-only", prefix / "lib/libkeyfold-c.so")
    assert {line.split()[2] for line in listing.splitlines()} == functions

    headers = "".join(path.read_text() for path in (prefix / "include/keyfold").glob("*.hpp"))
    public = set(re.findall(r"KEYFOLD_API (\w+)(?: :[^{]*)? \{", headers))  # Classes.
    public |= set(re.findall(r"KEYFOLD_API [^(;{]*?(\w+)(?:<<)?\(", headers))  # Functions.
    names = {symbol: re.search(r"keyfold::(\w+)", symbol) for symbol in symbols - functions}
    assert [symbol for symbol, name in names.items() if not name or name[1] not in public] == []


@either_kind
def test_the_command_is_installed(prefixes, kind):
    assert re.match(r"\d+\.\d+\.\d+", run(prefixes[kind] / "bin/keyfold", "--version"))


@either_kind
def test_the_benchmark_is_installed(prefixes, kind):
    names = run(prefixes[kind] / "bin/keyfold-bench", "--benchmark_list_tests")
    assert "grid/zipf/groups:1024/cpu/global" in names
