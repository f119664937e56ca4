"""Runs the tools with which a user builds and installs."""

import os
import subprocess
from pathlib import Path

# In a build folder two levels below the source, a compiler's command is that of the release preset.
# So ccache has the library's objects, and nothing here compiles it again.
LIKE_RELEASE = ["-DCMAKE_BUILD_TYPE=Release"]


def with_ccache(base: Path) -> dict[str, str]:
    """The environment in which another project, all below `base`, uses ccache as keyfold does."""
    return {
        "CMAKE_CXX_COMPILER_LAUNCHER": "ccache",
        "CCACHE_BASEDIR": str(base),
        "CCACHE_NOHASHDIR": "1",
        "CCACHE_IGNOREOPTIONS": "-Werror",
    }


def run(*command, cwd=None, **environment) -> str:
    """What the command prints. Keywords are environment variables."""
    done = subprocess.run(
        command,
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def cmake(source: Path, build: Path, *options: str, **environment) -> Path:
    """Configures and builds, and returns `build`."""
    run("cmake", "-G", "Ninja", "-S", source, "-B", build, *options, **environment)
    run("cmake", "--build", build, **environment)
    return build
