"""Times the GPU peers that this machine has on the grid's uniform input, and checks their sums."""

import argparse
import sys
import time
from pathlib import Path

from bench.bundle.skipping import require, skip


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("devices", nargs="*", help="keyfold's ids; those of CUDA and HIP are used")
    add("--rows", type=int, required=True)
    add("--groups", type=int, nargs="+", required=True)
    add("--seconds", type=float, required=True, help="after which no case starts")
    add("--output", type=Path, required=True)
    options = parser.parse_args(arguments)

    start = time.monotonic()
    require("numpy")
    from bench.bundle import gpu_peers, peer_timing

    contenders = [(device, peer) for device in options.devices for peer in gpu_peers.on(device)]
    if not contenders:
        skip("no GPU here has PyTorch, CuPy or nvcc")
    groups = [count for count in options.groups if count <= options.rows]
    seconds = options.seconds - (time.monotonic() - start)  # Importing PyTorch takes several.
    return 0 if peer_timing.run(contenders, options.rows, groups, seconds, options.output) else 1


if __name__ == "__main__":
    sys.exit(main())
