"""Makes build/bundle from the release build. `./dev bundle` builds that first."""

import argparse
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "build/release"
PROGRAMS = [
    "cli/keyfold",
    "bench/keyfold-bench",
    "tests/gpu/keyfold_gpu_tests",
    "tests/gpu/runtime/keyfold_gpu_runtime_tests",
]
# The bundle's Python parts, and what they import.
PYTHON_SOURCES = [
    "bench/bundle/*.py",
    "bench/bundle/*.cu",
    "bench/__init__.py",
    "bench/cache.py",
    "bench/scatter.py",
    "bench/tpch.py",
    "bench/workload.py",
    "examples/flights.py",
]
MAX_BYTES = 30_000_000

GLIBC = re.compile(r"lib(c|m|dl|pthread|rt)\.so")
CXX_RUNTIME = re.compile(r"lib(stdc\+\+|gcc_s)\.so")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="?", default=sys.executable)
    python = shutil.which(wanted := parser.parse_args().python)
    if python is None:
        parser.error(f"there is no Python {wanted!r}")

    bundle = ROOT / "build/bundle"
    if bundle.exists():
        shutil.rmtree(bundle)
    _add_python_package(bundle, python)
    _add_programs(bundle)
    _copy(ROOT / "bench/bundle/run", bundle)
    _copy(ROOT / "LICENSE", bundle)
    _run("cmake", "--install", RELEASE, "--component", "bundle", "--prefix", bundle)

    size = sum(path.stat().st_size for path in bundle.rglob("*") if path.is_file())
    print(f"{bundle.relative_to(ROOT)} has {size / 1e6:.1f} MB, of at most {MAX_BYTES / 1e6:.0f}")
    return 0 if size <= MAX_BYTES else 1


def _add_python_package(bundle: Path, python: str) -> None:
    folder = bundle / "python"
    pip = [sys.executable, "-m", "pip", "--quiet", "--python", python]
    _run(*pip, "install", "--no-compile", "--target", folder, ROOT)
    # Both hold paths of this machine.
    shutil.rmtree(folder / "bin")
    for origin in folder.glob("*.dist-info/direct_url.json"):
        origin.unlink()
    for pattern in PYTHON_SOURCES:
        for source in ROOT.glob(pattern):
            _copy(source, folder / source.parent.relative_to(ROOT))
    (folder / "examples/__init__.py").touch()  # Else any installed `examples` would come first.

    (module,) = folder.glob("keyfold/_native*.so")
    _add_libraries(bundle, module)
    _run("patchelf", "--set-rpath", "$ORIGIN/../../lib", module)


def _add_programs(bundle: Path) -> None:
    for name in PROGRAMS:
        program = _copy(RELEASE / name, bundle / "bin")
        _run("strip", program)
        system_folder = _add_libraries(bundle, program)
        # A GPU's driver may need a newer C++ runtime than ours, so the machine's own comes first.
        folders = ["$ORIGIN/../lib", system_folder, "/usr/lib64", "/usr/lib", "$ORIGIN/../lib/c++"]
        _run("patchelf", "--set-rpath", ":".join(map(str, folders)), program)


def _add_libraries(bundle: Path, binary: Path) -> Path:
    """Copies all that `binary` loads but glibc. Returns the folder in which glibc is."""
    found = dict(re.findall(r"(\S+) => (.+) \(0x", _run("ldd", binary)))
    for name, path in found.items():
        folder = bundle / ("lib/c++" if CXX_RUNTIME.match(name) else "lib")
        if GLIBC.match(name) or (folder / name).exists():
            continue
        library = _copy(Path(path), folder)
        _run("strip", "--strip-unneeded", library)
        _run("patchelf", "--set-rpath", "$ORIGIN", library)
    return Path(found["libc.so.6"]).parent


def _copy(file: Path, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return Path(shutil.copy(file, folder))


def _run(*command: str | Path) -> str:
    # patchelf is installed beside this Python.
    path = os.pathsep.join([*os.get_exec_path(), str(Path(sys.executable).parent)])
    environment = os.environ | {"PATH": path}
    return subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


if __name__ == "__main__":
    sys.exit(main())
