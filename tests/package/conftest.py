from pathlib import Path

import pytest
from building import cmake, run


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """A git repository of the files as they are now, committed or not, in a folder of its own."""
    copy = tmp_path_factory.mktemp("checkout")
    alone = {"cwd": copy, "GIT_CONFIG_GLOBAL": "/dev/null"}
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run("git", "init", "--initial-branch=main", **alone)
    run("git", f"--work-tree={Path(__file__).parents[2]}", "add", "--all", **alone)
    run("git", *author, "commit", "--message=Copy the checkout", **alone)
    run("git", "reset", "--hard", **alone)
    return copy


@pytest.fixture(scope="session")
def prefixes(checkout, tmp_path_factory):
    """Where a "static" and a "shared" keyfold are installed. Each is moved there afterwards."""
    folder = tmp_path_factory.mktemp("prefixes")
    build = checkout / "build" / "installed"
    for kind, is_shared in [("static", "OFF"), ("shared", "ON")]:
        options = [f"-DBUILD_SHARED_LIBS={is_shared}", "-DCMAKE_INSTALL_LIBDIR=lib"]
        options.append("-DKEYFOLD_BUILD_BENCHMARKS=ON")
        cmake(checkout, build, *options)
        run("cmake", "--install", build, "--prefix", folder / "first")
        (folder / "first").rename(folder / kind)
    run("rm", "-r", build)  # So that nothing can lean on it.
    return {kind: folder / kind for kind in ("static", "shared")}
