"""Programs outside the checkout, against the installed library and through FetchContent."""

import os
import re
import shlex

import pytest
from building import LIKE_RELEASE, cmake, run, with_ccache

pytestmark = pytest.mark.slow
either_kind = pytest.mark.parametrize("kind", ["static", "shared"])


def assert_prints_the_totals(program, **environment):
    totals = re.findall(r"(\w+) +(\d+)", run(program, **environment))
    assert sorted(totals) == [("Lima", "5"), ("Oslo", "7")]


@either_kind
@pytest.mark.parametrize("language", ["c", "cpp"])
def test_a_program_finds_the_cmake_package(checkout, prefixes, tmp_path, kind, language):
    cmake(checkout / "tests/package" / language, tmp_path, f"-DCMAKE_PREFIX_PATH={prefixes[kind]}")
    assert_prints_the_totals(tmp_path / "sales")
    assert ("libkeyfold.so" in run("readelf", "-d", tmp_path / "sales")) == (kind == "shared")


@either_kind
def test_a_c99_program_builds_with_pkg_config(checkout, prefixes, tmp_path, kind):
    lib = prefixes[kind] / "lib"
    flags = run("pkg-config", "--cflags", "--libs", "keyfold", PKG_CONFIG_PATH=lib / "pkgconfig")
    compiler = [os.environ.get("CC", "cc"), "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    run(*compiler, checkout / "examples/sales.c", *shlex.split(flags), "-o", tmp_path / "sales")
    assert_prints_the_totals(tmp_path / "sales", LD_LIBRARY_PATH=lib)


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

    headers = "".join(path.read_text() for path in (prefix / "include/keyfold").glob("*.hpp"))
    public = set(re.findall(r"KEYFOLD_API (\w+)(?: :[^{]*)? \{", headers))  # Classes.
    public |= set(re.findall(r"KEYFOLD_API [^(;{]*?(\w+)(?:<<)?\(", headers))  # Functions.
    names = {symbol: re.search(r"keyfold::(\w+)", symbol) for symbol in symbols - functions}
    assert [symbol for symbol, name in names.items() if not name or name[1] not in public] == []


@either_kind
def test_the_command_is_installed(prefixes, kind):
    assert re.match(r"\d+\.\d+\.\d+", run(prefixes[kind] / "bin/keyfold", "--version"))
