"""Times the Python package: one whole MOABB evaluation against braindecode's, and a fit against the command's.

Usage: from_python.py EEGMMIDB_DIR [SUBJECTS [EPOCHS]], with fcnet installed. The defaults are 2 and 60.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
import torch
from braindecode import EEGClassifier
from braindecode.models import EEGNet
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import LeftRightImagery
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from fcnet import Classifier
from local_moabb import LocalEegmmidb

BATCH, RATE, MOMENTUM = 64, 128, 0.3
# The people whose imagery is clearest come first, so that a few subjects' scores can be told from chance.
SUBJECTS = [7, 2, 1, 4, 3, 5, 6, 8, 9, 10, 11, 12]


def evaluate(dataset: LocalEegmmidb, pipeline: Any) -> tuple[float, float]:
    """The seconds from the first file to the scores, and the mean AUC."""
    with tempfile.TemporaryDirectory() as folder:
        paradigm = LeftRightImagery(resample=RATE)
        evaluation = WithinSessionEvaluation(paradigm=paradigm, datasets=[dataset], random_state=0, hdf5_path=folder)
        start = time.perf_counter()
        scores = evaluation.process({"eegnet": pipeline})["score"]
        return time.perf_counter() - start, float(scores.mean())


def against_braindecode(dataset: LocalEegmmidb, epochs: int) -> None:
    torch.manual_seed(0)
    peer = EEGClassifier(
        EEGNet,
        module__kernel_length=32,
        module__drop_prob=0.5,
        module__batch_norm_momentum=MOMENTUM,
        optimizer=torch.optim.Adam,
        lr=0.005,
        batch_size=BATCH,
        max_epochs=epochs,
        iterator_train__drop_last=False,
        train_split=None,
        verbose=0,
    )
    ours = Classifier("eegnet", rate=RATE, lr=0.005, batch=BATCH, epochs=epochs, options={"momentum": MOMENTUM})
    print("| EEGNet in MOABB | Seconds | AUC |\n|---|---|---|")
    for name, pipeline in {"fcnet": [ours], "braindecode": [FunctionTransformer(np.float32), peer]}.items():
        seconds, score = evaluate(dataset, make_pipeline(*pipeline))
        print(f"| {name} | {seconds:.1f} | {score:.3f} |", flush=True)


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def against_the_command() -> None:
    """The command cannot fit without scoring, so its fit is what the refit adds to a finished run."""
    x = 10 * np.random.default_rng(0).standard_normal((160, 64, 320), dtype=np.float32)
    y, ratios = np.arange(len(x)) % 2, []
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/1.npz", X=x, y=y, rate=float(RATE))
        flags = f"--data {folder}/1.npz --band none --model eegnet --epochs 300 --split shuffle:1 --out {folder}/run"
        command = [sys.executable, "-m", "fcnet", *flags.split()]
        for _ in range(4):
            for model in Path(folder).glob("run/models/*/*"):
                model.unlink()
            theirs = seconds_of(lambda: subprocess.run(command, check=True, capture_output=True))
            ratios.append(seconds_of(lambda: Classifier("eegnet", rate=RATE, epochs=300).fit(x, y)) / theirs)
    print(f"\nA fit in Python takes {np.median(ratios[1:]):.2f} of the command's time.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("ERROR")
    subjects, epochs = [*map(int, sys.argv[2:]), *(2, 60)[len(sys.argv) - 2 :]]
    against_braindecode(LocalEegmmidb(Path(sys.argv[1]), SUBJECTS[:subjects]), epochs)
    against_the_command()
