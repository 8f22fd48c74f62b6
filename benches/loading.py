"""Times the loading and preprocessing of eegmmidb's left/right runs against MNE with SciPy, then measures the
memory that a long simulated recording takes. Fails if either misses its target.

Usage: loading.py EEGMMIDB_DIR [--gigabytes 2]
"""

from __future__ import annotations

import argparse
import importlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent / "reference"))
reference = importlib.import_module("scores")

ROOT = Path(__file__).resolve().parent.parent
REPEATS = 5
LEAST_SPEED_UP = 5.0
MOST_MEMORY = 1.5
# A child's peak memory counts from its parent's, so a small interpreter stands between.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
)


def build() -> str:
    command = ["cargo", "build", "-q", "--workspace", "--example", "load", "--message-format=json"]
    messages = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    return str(next(path for line in messages if (path := json.loads(line).get("executable"))))


def speed_up(program: str, folder: Path) -> float:
    paths = sorted(path for run in (4, 8, 12) for path in folder.glob(f"S*/S*R{run:02}.edf"))
    command = [program, 'data = "eegmmidb"', f"data-dir = {json.dumps(str(folder))}"]
    ours, theirs = [], []
    for _ in range(REPEATS):
        started = time.perf_counter()
        count = sum(len(reference.trials(path)[1]) for path in paths)
        theirs.append(time.perf_counter() - started)
        started = time.perf_counter()
        summary = subprocess.check_output(command, text=True).splitlines()[-1]
        ours.append(time.perf_counter() - started)
        if int(summary.split()[0]) != count:
            sys.exit(f"MNE found {count} trials, and fcnet {summary}")
    ratio = min(theirs) / min(ours)
    print(f"{len(paths)} runs, {count} trials")
    print(f"MNE with SciPy {min(theirs):.3f} s, fcnet {min(ours):.3f} s: {ratio:.1f} times as fast")
    return ratio


def write_long_edf(path: Path, seconds: int, channels: int, rate: int) -> None:
    """Noise with a cue every eight seconds."""

    def fields(width: int, signal: object, annotations: object) -> str:
        return f"{signal:<{width}}" * channels + f"{annotations:<{width}}"

    header = f"{'0':<168}01.01.2000.00.00{256 * (channels + 2):<8}{'EDF+C':<44}{seconds:<8}{1:<8}{channels + 1:<4}"
    header += "".join(f"E{channel + 1:<15}" for channel in range(channels)) + "EDF Annotations "
    header += fields(80, "", "") + fields(8, "uV", "") + fields(8, -3276.8, -1) + fields(8, 3276.7, 1)
    header += fields(8, -32768, -32768) + fields(8, 32767, 32767) + fields(80, "", "")
    header += fields(8, rate, 32) + fields(32, "", "")
    noise = np.random.default_rng(0).integers(-500, 500, (61, channels * rate), dtype="<i2")
    with path.open("wb") as file:
        file.write(header.encode())
        for second in range(seconds):
            cue = f"+{second}\x14{('left', 'right')[second // 8 % 2]}\x14\0" if second % 8 == 0 else ""
            file.write(noise[second % len(noise)].tobytes() + f"+{second}\x14\x14\0{cue}".encode().ljust(64, b"\0"))


def memory_ratio(program: str, gigabytes: float) -> float:
    channels, rate = 64, 500
    seconds = round(gigabytes * 1e9 / (4 * channels * rate)) // 8 * 8
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.edf")
        write_long_edf(path, seconds, channels, rate)
        settings = [f"data = {json.dumps(str(path))}", 'classes = "left,right"']
        peak = int(subprocess.check_output([sys.executable, "-c", MEASURE, program, *settings]))
    size = 4 * channels * rate * seconds
    print(f"a recording of {size / 1e9:.2f} GB as float32: peak memory {peak / 1e9:.2f} GB, {peak / size:.2f} times")
    return peak / size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--gigabytes", type=float, default=2.0, help="the long recording's size as float32")
    arguments = parser.parse_args()
    program = build()
    speed, memory = speed_up(program, arguments.folder), memory_ratio(program, arguments.gigabytes)
    if speed < LEAST_SPEED_UP or memory >= MOST_MEMORY:
        sys.exit(f"the targets are {LEAST_SPEED_UP} times the speed and under {MOST_MEMORY} times the size")


if __name__ == "__main__":
    main()
