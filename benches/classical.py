"""Times csp-lda and ts-lr on eegmmidb, leaving one run out, against MNE and pyRiemann.

Usage: classical.py FCNET EEGMMIDB_DIR

fcnet's time is its whole command: start-up, reading, fitting, the run folder and the report. The peer's leaves out
Python's start-up, and is given with and without reading. Each side keeps its best time, the peer over one BLAS
thread and all of them, since small matrices can be slower on several.
Fails unless every subject's accuracy agrees to one trial and fcnet is the faster.
"""

from __future__ import annotations

import csv
import importlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

import numpy as np
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parent / "reference"))
reference = importlib.import_module("scores")

SUBJECTS, RUNS, TRIALS, REPEATS = range(1, 13), (4, 8, 12), 45, 3


def ours(fcnet: str, folder: str, model: str) -> tuple[float, list[float]]:
    """Seconds, and each subject's accuracy."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "run")
        data = ["--data", "eegmmidb", "--data-dir", folder, "--subjects", f"1-{SUBJECTS[-1]}", "--split", "run"]
        start = time.perf_counter()
        command = [fcnet, *data, "--model", model, "--no-refit", "--quiet", "--out", str(out)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - start
        rows = list(csv.DictReader((out / "subjects.csv").read_text().splitlines()))
    return seconds, [float(row["accuracy"]) for row in rows]


def peer(folder: str, model: str) -> tuple[float, float, list[float]]:
    """Seconds in all, seconds without reading and preprocessing, and each subject's accuracy."""
    start = time.perf_counter()
    subjects = [[reference.trials(Path(folder, f"S{s:03}", f"S{s:03}R{run:02}.edf")) for run in RUNS] for s in SUBJECTS]
    loaded = time.perf_counter()
    accuracies = []
    for runs in subjects:
        folds = []
        for held, (test, truth) in enumerate(runs):
            x, y = (np.concatenate(part) for part in zip(*runs[:held], *runs[held + 1 :], strict=True))
            folds.append(float(np.mean(reference.second_class_probability(model, x, y, test).round() == truth)))
        accuracies.append(mean(folds))
    end = time.perf_counter()
    return end - start, end - loaded, accuracies


def main(fcnet: str, folder: str) -> int:
    print("| Model | fcnet (s) | Peer (s) | Ratio | Peer without reading (s) | Most trials apart |")
    print("|---|---|---|---|---|---|")
    passed = True
    for model in ("csp-lda", "ts-lr"):
        seconds, accuracies = min(ours(fcnet, folder, model) for _ in range(REPEATS))
        attempts = []
        for threads in (1, None):
            with threadpool_limits(threads):
                attempts += [peer(folder, model) for _ in range(REPEATS)]
        whole, fitting, expected = min(attempts)
        apart = max(round(TRIALS * abs(a - b)) for a, b in zip(accuracies, expected, strict=True))
        print(f"| `{model}` | {seconds:.2f} | {whole:.2f} | {whole / seconds:.1f} | {fitting:.2f} | {apart} |")
        passed &= apart <= 1 and seconds < whole
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 3 else __doc__)
