"""Times what a training step on a GPU costs the processor, and counts its launches.

A step's time is the extra wall time of `fcnet train` for extra epochs of one fold. The GPU is the stand-in driver of
tests/gpu-stand-in with free kernels, so it needs Mesa's Vulkan driver and a C compiler. It says nothing about how
fast the kernels run on hardware. Run it on a quiet machine; it takes about three minutes.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from speed import NETWORKS, ROOT, TIMED_SECONDS, Case, Ours, header, row

# By then the kernels are compiled and the step is recorded.
BASE_EPOCHS = 3
ONE_FOLD = ("--split", "shuffle:1", "--no-refit")
FIRST_JOB = "first-job"

# From a device and a number of epochs to a command.
Job = Callable[[str, int], list[str]]


@dataclass(frozen=True)
class Cost:
    seconds: float
    launches: float


def build() -> str:
    command = ["cargo", "build", "--locked", "-p", "train", "--message-format", "json"]
    messages = map(json.loads, subprocess.check_output(command, cwd=ROOT, text=True).splitlines())
    return str(next(message["executable"] for message in messages if message.get("executable")))


def on_noise(binary: str, case: Case, folder: Path, network: str) -> Job:
    sides = {device: Ours(binary, device, case, folder) for device in ("cpu", "wgpu")}
    return lambda device, epochs: sides[device].command(network, epochs, *ONE_FOLD)


def first_job(binary: str, folder: Path, device: str, epochs: int) -> list[str]:
    """One fold of what `fcnet` does without arguments."""
    training = ["--subjects", "1", "--epochs", str(epochs), "--device", device, *ONE_FOLD]
    return [binary, "train", *training, "--out", tempfile.mkdtemp(dir=folder), "--quiet"]


def run(command: list[str], environment: dict[str, str]) -> Cost:
    start = time.perf_counter()
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
    counted = re.search(r"(\d+) dispatches", done.stderr)
    return Cost(seconds, int(counted[1]) if counted else math.nan)


def step_cost(job: Job, device: str, environment: dict[str, str]) -> Cost:
    """Adds epochs until they take long enough to stand clear of the noise in start-up."""
    threads = ["--threads", "1"] if device == "cpu" else []
    base = min((run(job(device, BASE_EPOCHS) + threads, environment) for _ in range(2)), key=lambda cost: cost.seconds)
    extra = 2
    while True:
        longer = run(job(device, BASE_EPOCHS + extra) + threads, environment)
        spent = longer.seconds - base.seconds
        if spent >= 2 * TIMED_SECONDS:
            return Cost(spent / extra, (longer.launches - base.launches) / extra)
        extra = math.ceil(extra * min(50, 2.6 * TIMED_SECONDS / max(spent, 1e-3)))


def print_table(jobs: dict[str, Job], environment: dict[str, str]) -> None:
    header("Job", ["Launches", "GPU step, ms", "Step on one core, ms", "Ratio"])
    for name, job in jobs.items():
        gpu, cpu = step_cost(job, "wgpu", environment), step_cost(job, "cpu", environment)
        times = [f"{1000 * cost.seconds:.2f}" for cost in (gpu, cpu)]
        row(name, [f"{gpu.launches:.0f}", *times, f"{gpu.seconds / cpu.seconds:.3f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", default=[*NETWORKS, FIRST_JOB], choices=[*NETWORKS, FIRST_JOB])
    parser.add_argument("--shape", nargs=3, type=int, default=[160, 64, 320], help="trials, channels and samples")
    parser.add_argument("--real-kernels", action="store_true", help="run the kernels, on the software driver")
    parser.add_argument("--binary", help="another build of fcnet, such as an earlier release")
    arguments = parser.parse_args()
    trials, channels, samples = arguments.shape
    if trials < 4 or min(channels, samples) < 1:
        parser.error("--shape needs at least 4 trials, and a channel and a sample")
    binary, case = arguments.binary or build(), Case("Noise", trials, channels, samples)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        driver = subprocess.check_output([ROOT / "tests" / "gpu-stand-in" / "build", folder / "driver"], text=True)
        switches = {"MOCK_SOFT": "1"} if arguments.real_kernels else {"MOCK_SOFT": "1", "MOCK_NULL": "1"}
        jobs: dict[str, Job] = {
            job: partial(first_job, binary, folder) if job == FIRST_JOB else on_noise(binary, case, folder, job)
            for job in arguments.jobs
        }
        print_table(jobs, {**os.environ, "VK_ICD_FILENAMES": driver.strip(), **switches})


if __name__ == "__main__":
    main()
