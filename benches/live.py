"""Measures the delay and the memory of live decoding.

Usage: scripts/on-loopback python benches/live.py FCNET speed
       python benches/live.py FCNET memory

Both need Linux, and decode 64 channels of simulated EEG at 500 Hz with `auto`.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

FCNET = str(Path(sys.argv[1]).resolve())
RATE, DECISIONS = 500, 400


def fcnet(line: str) -> None:
    subprocess.run([FCNET, *line.split(), "--quiet"], check=True, capture_output=True)


def trained() -> tuple[str, list[str]]:
    """A model as `calibrate` makes it, and its channels."""
    simulation = "subjects=1,channels=64,trials=40"
    fcnet(f"--simulate {simulation} --model auto --causal --window 0.5:2.5 --split kfold:2 --out run")
    return "run/models/auto/1.safetensors", json.loads(Path("run/folds/auto/1/plan.json").read_text())["channels"]


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def speed() -> None:
    """Delays count from when a sample is handed to LSL, so they hold its transport but not the sender's lateness."""
    from headset import Headset, pylsl

    model, channels = trained()
    headset = Headset(channels=channels, rate=RATE)
    headset.stamps_on_sending = True
    print("| Flags | Median delay, ms | 99th percentile | Share of one core |\n|---|---|---|---|")
    for flags in ([], ["--adapt", "--recentre"]):
        command = [FCNET, "live", model, "--stream", "headset", "--quiet", *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as live:
            assert live.stdout
            delays = (found["delay_ms"] for found in map(json.loads, live.stdout) if found["p"])
            next(delays)
            start, used = pylsl.local_clock(), processor_seconds(live.pid)
            median, slow = np.percentile([next(delays) for _ in range(DECISIONS)], [50, 99])
            share = (processor_seconds(live.pid) - used) / (pylsl.local_clock() - start)
            live.send_signal(signal.SIGINT)
        print(f"| {' '.join(flags) or 'None'} | {median:.1f} | {slow:.1f} | {share:.0%} |", flush=True)
        headset.sent.clear()


def memory() -> None:
    model, channels = trained()
    random = np.random.default_rng(0)
    with open("hour.eeg", "wb") as samples:
        for _ in range(60):
            (10 * random.standard_normal((60 * RATE, len(channels)), dtype=np.float32)).tofile(samples)
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]\nDataFile=hour.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(channels)}\nSamplingInterval={1e6 / RATE}",
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]",
        *(f"Ch{at}={name},,1,uV" for at, name in enumerate(channels, 1)),
    ]
    Path("hour.vhdr").write_text("\n".join(header) + "\n")
    command, start = [FCNET, "live", model, "--replay", "hour.vhdr", "--fast", "--quiet"], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as live:
        assert live.stdout
        for onset in (json.loads(line)["onset"] for line in live.stdout):
            if onset in (60, 1800, 3480):
                pages = int(Path(f"/proc/{live.pid}/statm").read_text().split()[1])
                print(f"After {onset / 60:.0f} min: {pages * os.sysconf('SC_PAGESIZE') / 1e6:.1f} MB", flush=True)
    print(f"The hour took {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        os.chdir(work)
        {"speed": speed, "memory": memory}[sys.argv[2]]()
