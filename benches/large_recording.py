"""Peak memory and time of `fcnet inspect` on one large simulated recording in each format.

Usage: large_recording.py [--fcnet BINARY] [--gigabytes 2] [--folder DIR] [FORMAT ...]

The size is that of the samples as float32, and the run fails if a reader needs 1.5 times as much. One file at a time
is written to DIR and removed. Peak memory is read as Linux reports it.
"""

import argparse
import json
import multiprocessing
import os
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import h5py
import mne
import numpy as np
from numpy.typing import NDArray
from scipy.io import savemat

CHANNELS, RATE = 64, 1000
NAMES = [f"E{index}" for index in range(CHANNELS)]
# Every second is the same; only the size matters here.
SECOND: NDArray[np.int16] = np.random.default_rng(0).integers(-99, 99, (CHANNELS, RATE), dtype=np.int16)


def repeat(path: Path, header: bytes, second: bytes, seconds: int) -> None:
    with path.open("wb") as file:
        file.write(header)
        for _ in range(seconds):
            file.write(second)


def edf(path: Path, seconds: int) -> None:
    header = f"{0:<168}01.01.2000.00.00{256 * (CHANNELS + 1):<52}{seconds:<8}{1:<8}{CHANNELS:<4}"
    fields = [("", 80), ("uV", 8), (-999, 8), (999, 8), (-999, 8), (999, 8), ("", 80), (RATE, 8), ("", 32)]
    header += "".join(f"{name:<16}" for name in NAMES)
    header += "".join(f"{value:<{width}}" * CHANNELS for value, width in fields)
    repeat(path, header.encode(), SECOND.tobytes(), seconds)


def brainvision(path: Path, seconds: int) -> None:
    lines = ["[Common Infos]", "DataFile=a.eeg", f"NumberOfChannels={CHANNELS}", f"SamplingInterval={1e6 / RATE}"]
    lines += ["[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "[Channel Infos]"]
    path.write_text("\n".join(lines + [f"Ch{index + 1}={name},,1" for index, name in enumerate(NAMES)]))
    repeat(path.with_name("a.eeg"), b"", SECOND.T.astype("<f4").tobytes(), seconds)


def xdf(path: Path, seconds: int) -> None:
    def chunk(tag: int, content: bytes) -> bytes:
        return struct.pack("<BIHI", 4, len(content) + 6, tag, 1) + content

    info = f"<channel_count>{CHANNELS}</channel_count><nominal_srate>{RATE}</nominal_srate>"
    info = f"<info><type>EEG</type>{info}<channel_format>float32</channel_format></info>"
    samples = b"".join(b"\0" + sample.tobytes() for sample in SECOND.T.astype("<f4"))
    repeat(path, b"XDF:" + chunk(2, info.encode()), chunk(3, struct.pack("<BI", 4, RATE) + samples), seconds)


def csv(path: Path, seconds: int) -> None:
    rows = "".join(",".join(map(str, sample)) + "\n" for sample in SECOND.T)
    repeat(path, f"Sample rate: {RATE} Hz\n{','.join(NAMES)}\n".encode(), rows.encode(), seconds)


def fif(path: Path, seconds: int) -> None:
    raw = mne.io.RawArray(np.tile(SECOND * 1e-6, seconds), mne.create_info(NAMES, RATE, "eeg"), verbose="error")
    raw.save(path, split_size="1GB", verbose="error")


def eeglab(path: Path, seconds: int) -> None:
    data = np.tile(SECOND.T.astype("f4"), (seconds, 1)).T
    savemat(path, {"data": data, "srate": RATE, "nbchan": CHANNELS, "pnts": seconds * RATE}, appendmat=False)


def npz(path: Path, seconds: int) -> None:
    np.savez(path, X=np.asfortranarray(np.broadcast_to(SECOND, (seconds, CHANNELS, RATE))), rate=RATE)


def hdf5(path: Path, seconds: int) -> None:
    with h5py.File(path, "w") as file:
        file.attrs["rate"] = RATE
        trials = file.create_dataset("X", (seconds, CHANNELS, RATE), "f8")
        for index in range(seconds):
            trials[index] = SECOND.astype("f8")


WRITERS: dict[str, Callable[[Path, int], None]] = {
    "edf": edf,
    "vhdr": brainvision,
    "set": eeglab,
    "fif": fif,
    "xdf": xdf,
    "csv": csv,
    "npz": npz,
    "h5": hdf5,
}


def inspect(fcnet: Path, path: Path, seconds: int) -> tuple[int, float]:
    """The peak resident bytes and the seconds of one run, whose result is checked."""
    start = time.perf_counter()
    with subprocess.Popen([fcnet, "inspect", "--json", path], stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        found = json.load(process.stdout)
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * 1024
    elapsed = time.perf_counter() - start
    assert found["samples"] * found.get("epochs", 1) == seconds * RATE
    np.testing.assert_allclose([stats["std"] for stats in found["channel_stats"]], SECOND.std(axis=1), rtol=1e-5)
    return peak, elapsed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    target = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parent.parent / "target"))
    parser.add_argument("--fcnet", type=Path, default=target / "debug" / "fcnet")
    parser.add_argument("--gigabytes", type=float, default=2.0)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("formats", nargs="*", default=list(WRITERS))
    arguments = parser.parse_args()
    seconds = round(arguments.gigabytes * 1e9 / (4 * CHANNELS * RATE))
    size, worst = 4 * CHANNELS * RATE * seconds, 0.0
    print(f"{size / 1e9:.2f} GB as float32\nformat  peak/size  seconds")
    for name in arguments.formats:
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
            path = Path(folder) / f"large_raw.{name}"
            # In a process of its own, since a child starts with its parent's peak.
            writer = multiprocessing.Process(target=WRITERS[name], args=(path, seconds))
            writer.start()
            writer.join()
            peak, elapsed = inspect(arguments.fcnet, path, seconds)
        worst = max(worst, peak / size)
        print(f"{name:<6}  {peak / size:9.2f}  {elapsed:7.1f}", flush=True)
    return int(worst >= 1.5)


if __name__ == "__main__":
    sys.exit(main())
