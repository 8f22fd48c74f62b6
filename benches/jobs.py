"""Times whole jobs on eegmmidb, from the first file to the report, with two programs in turn.

Usage: jobs.py OLD NEW DATA_DIR [JOB ...]. Each subject of `compare` is a run of its own, so that the two programs
take turns more often than a shared host's speed drifts.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time

JOBS = {
    "best": ["--subjects 1-12 --recipe best"] * 2,
    "compare": [f"compare --subjects {subject}" for subject in (1, 2, 3)],
}


def seconds(program: str, words: str, data: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        common = ["--data=eegmmidb", f"--data-dir={data}", "--split=run", "--device=cpu", "--quiet", f"--out={out}"]
        start = time.perf_counter()
        subprocess.run([program, *words.split(), *common], check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start


def main(old: str, new: str, data: str, *jobs: str) -> None:
    for job in jobs or JOBS:
        turns = [(seconds(old, words, data), seconds(new, words, data)) for words in JOBS[job]]
        each = ", ".join(f"{after:.1f} s against {before:.1f} s" for before, after in turns)
        print(f"{job}: {sum(turn[1] for turn in turns) / sum(turn[0] for turn in turns):.2f} of the time ({each})")


if __name__ == "__main__":
    main(*sys.argv[1:])
