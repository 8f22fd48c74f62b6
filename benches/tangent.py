"""Times fb-ts and acm-ts against the same pipelines in pyRiemann, on five folds of trials in a file.

Usage: tangent.py FCNET

fcnet's time is its whole command. The peer's leaves out Python's start-up and reading, describes each trial once for
all folds, and keeps its best time over one BLAS thread and all of them. It is timed with the Riemannian mean, which is
pyRiemann's default, and with the arithmetic one, which is fcnet's. Fails unless the latter gives fcnet's probabilities.
"""

from __future__ import annotations

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pyriemann.estimation import Covariances, Shrinkage
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

Array = NDArray[np.float64]
TRIALS, SAMPLES, RATE, FOLDS = 600, 448, 128, 5
BANDS = [(8, 11), (10, 13), (13, 18), (18, 24), (24, 30)]
CASES = [("fb-ts", 3), ("fb-ts", 22), ("acm-ts", 3), ("acm-ts", 16)]
LABELS, RUNS = np.arange(TRIALS) % 2, np.arange(TRIALS) * FOLDS // TRIALS


def ours(fcnet: str, file: Path, model: str) -> tuple[float, Array]:
    out = Path(tempfile.mkdtemp(dir=file.parent))
    signal = ["--data", str(file), "--band", "none", "--rate", "native", "--split", "run"]
    start = time.perf_counter()
    command = [fcnet, *signal, "--model", model, "--set", "cost=0.1", "--no-refit", "--quiet", "--out", str(out)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    seconds = time.perf_counter() - start
    rows = csv.DictReader((out / "predictions.csv").read_text().splitlines())
    return seconds, np.array([float(row["p_1"]) for row in rows])


def views(x: Array, model: str) -> list[Array]:
    if model == "fb-ts":
        spectrum, hertz = np.fft.rfft(x), np.fft.rfftfreq(SAMPLES, 1 / RATE).round(9)
        return [np.fft.irfft(spectrum * ((hertz >= low) & (hertz < high))) for low, high in BANDS]
    copies = min(8, 32 // x.shape[1])
    length = SAMPLES - 2 * (copies - 1)
    return [np.concatenate([x[:, :, 2 * copy : 2 * copy + length] for copy in range(copies)], axis=1)]


def peer(x: Array, model: str, mean: str) -> tuple[float, Array]:
    start = time.perf_counter()
    covariances = [Shrinkage(0.02).transform(Covariances().transform(view)) for view in views(x, model)]
    found = []
    for test in (RUNS == run for run in range(FOLDS)):
        spaces = [TangentSpace(metric={"mean": mean, "map": "riemann"}).fit(own[~test]) for own in covariances]
        features = np.hstack([space.transform(own) for space, own in zip(spaces, covariances, strict=True)])
        classifier = LogisticRegression(C=0.1, tol=1e-6, max_iter=1000).fit(features[~test], LABELS[~test])
        found.append(classifier.predict_proba(features[test])[:, 1])
    return time.perf_counter() - start, np.concatenate(found)


def fastest_peer(x: Array, model: str, mean: str) -> tuple[float, Array]:
    attempts = []
    for threads in (1, None):
        with threadpool_limits(threads):
            attempts.append(peer(x, model, mean))
    return min(attempts, key=lambda attempt: attempt[0])


def main(fcnet: str) -> int:
    print("| Model | Channels | fcnet (s) | Times as fast as pyRiemann | With its arithmetic mean |")
    print("|---|---|---|---|---|")
    apart = 0.0
    for model, channels in CASES:
        x = 10 * np.random.default_rng(0).standard_normal((TRIALS, channels, SAMPLES), dtype=np.float32)
        x[:, 0] *= 1 + 0.1 * LABELS[:, None]
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "noise.npz")
            np.savez(file, X=x, y=LABELS, run=RUNS + 1, rate=float(RATE))
            seconds, found = min((ours(fcnet, file, model) for _ in range(2)), key=lambda attempt: attempt[0])
        (usual, _), (same, expected) = (fastest_peer(x.astype(float), model, mean) for mean in ("riemann", "euclid"))
        apart = max(apart, np.abs(found - expected).max())
        print(f"| `{model}` | {channels} | {seconds:.2f} | {usual / seconds:.1f} | {same / seconds:.1f} |", flush=True)
    print(f"\nThe probabilities differ by at most {apart:.0e}.")
    return 0 if apart < 1e-3 else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
