import csv
import os
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
CHANNELS = ["C3", "C4", "Cz", "Pz"]
mne.set_log_level("ERROR")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FCNET_DATA_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def eegmmidb():
    folder = Path(os.environ.get("FCNET_SHARED", ROOT.parent / "shared"), "data", "eegmmidb")
    if not folder.is_dir() and "FCNET_SHARED" not in os.environ:
        pytest.skip("needs the shared eegmmidb recordings")
    return folder


def simulated(trials=40, seed=0, samples=320):
    """Noise in microvolts at 160 Hz, twice as strong at C3 for label 0 and at C4 for label 1."""
    y = np.arange(trials) % 2
    x = 10 * np.random.default_rng(seed).standard_normal((trials, len(CHANNELS), samples), dtype=np.float32)
    x[np.arange(trials), y] *= 2
    return x, y


def epochs_of(x, y):
    events = np.column_stack([np.arange(len(y)) * 1000, np.zeros_like(y), y + 1])
    return mne.EpochsArray(x * 1e-6, mne.create_info(CHANNELS, 160, "eeg"), events, 0.0, {"left": 1, "right": 2})


def command(*words, status=0):
    done = subprocess.run([sys.executable, "-m", "fcnet", *map(str, words)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done


def predicted(path, classes=("left", "right")):
    rows = csv.DictReader(Path(path).read_text().splitlines())
    return np.array([[float(row[f"p_{name}"]) for name in classes] for row in rows])
