"""The eegmmidb files in a folder, as a dataset that MOABB reads with no network."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import mne
from moabb.datasets.base import BaseDataset

RUNS = (4, 8, 12)
EVENTS = {"T1": "left_hand", "T2": "right_hand"}


class LocalEegmmidb(BaseDataset):  # type: ignore[misc]
    """Imagined left against right fist. With `sessions`, each of the three runs counts as a session."""

    def __init__(self, folder: Path, subjects: list[int], sessions: bool = False) -> None:
        self.folder, self.as_sessions = folder, sessions
        codes = {name: code for code, name in enumerate(EVENTS.values(), 1)}
        super().__init__(subjects, len(RUNS) if sessions else 1, codes, "LocalEegmmidb", [0, 3], "imagery")

    def data_path(self, subject: int, *_: Any, **__: Any) -> list[Path]:
        return [self.folder / f"S{subject:03}" / f"S{subject:03}R{run:02}.edf" for run in RUNS]

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, Any]]:
        runs = [mne.io.read_raw_edf(path, preload=True, verbose=False) for path in self.data_path(subject)]
        for raw in runs:
            mne.datasets.eegbci.standardize(raw)
            raw.annotations.rename(EVENTS)
        if self.as_sessions:
            return {str(at): {"0": raw} for at, raw in enumerate(runs)}
        return {"0": {str(at): raw for at, raw in enumerate(runs)}}
