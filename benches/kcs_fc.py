"""Measures the time and peak memory of kcs-fc on a simulated subject of Cho2017's size.

Usage: kcs_fc.py FCNET [FLAG ...], for example: target/debug/fcnet --tune nested

The subject has 200 epochs of 64 channels and 7 s at 512 Hz, and is scored on 10 splits and then refitted. The classes
barely differ, which is the elastic net's slow case. Without flags, fails unless the command takes under a minute
and 1 GB.
"""

from __future__ import annotations

import csv
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TRIALS, CHANNELS, RATE, SECONDS, FEATURES = 200, 64, 512, 7, 171_360


def simulate(path: Path) -> None:
    """Mixed sources with a falling spectrum; each class weakens one source's 11 Hz rhythm."""
    rng = np.random.default_rng(0)
    samples = RATE * SECONDS
    labels = np.arange(TRIALS) % 2
    mixing = np.exp(-np.abs(np.subtract.outer(np.arange(CHANNELS), np.arange(CHANNELS))) / 6)
    falling = 1 / np.sqrt(1 + np.fft.rfftfreq(samples, 1 / RATE))
    x = np.empty((TRIALS, CHANNELS, samples), np.float32)
    for trial, label in enumerate(labels):
        sources = np.fft.irfft(np.fft.rfft(rng.normal(size=(CHANNELS, samples))) * falling)
        for side, source in enumerate((12, 49)):
            strength = rng.lognormal(-2.3 - 0.5 * (side == label), 0.4)
            sources[source] += strength * np.sin(2 * np.pi * 11 * np.arange(samples) / RATE + rng.uniform(0, 7))
        x[trial] = 40 * mixing @ sources
    np.savez(path, X=x, y=labels, rate=RATE, tmin=-2.0)


def main(fcnet: str, *flags: str) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        data, out = Path(scratch, "subject.npz"), Path(scratch, "run")
        # In a process of its own, since a child's peak memory starts from its parent's.
        with multiprocessing.Pool(1) as pool:
            pool.apply(simulate, (data,))
        command = [fcnet, "--data", str(data), "--model", "kcs-fc", "--split", "shuffle:10", "--out", str(out)]
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen([*command, "--quiet", *flags], stdout=subprocess.DEVNULL).pid, 0)
        seconds = time.perf_counter() - start
        if status != 0:
            return 1
        result = next(csv.DictReader((out / "ranking.csv").read_text().splitlines()))
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    parameters, accuracy = int(result["parameters"]), float(result["accuracy"])
    print(f"{seconds:.1f} s, {gigabytes:.2f} GB, {parameters:,} parameters, accuracy {accuracy:.3f}")
    return 0 if flags or (seconds < 60 and gigabytes < 1 and parameters >= FEATURES) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
