"""Times `fcnet train` and the fastest PyTorch peer side by side, and prints the speed tables of docs/results.md.

Our time for a step is what a user meets: the extra wall time of the command for extra epochs on an .npz file.
Run it on a quiet machine, with the packages of reference/requirements.txt.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
NETWORKS = ["kcs-fcnet", "irkcs-fcnet", "eegnet", "tcnet-fusion", "shallow-convnet", "deep-convnet"]
WITHOUT_AVX512 = {
    "FCNET_SIMD": "avx2",
    "ATEN_CPU_CAPABILITY": "avx2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
}
# Long enough for the difference between two runs to stand clear of the noise in start-up.
TIMED_SECONDS = 0.6


@dataclass(frozen=True)
class Case:
    title: str
    trials: int = 160
    channels: int = 64
    samples: int = 320
    classes: int = 2
    batch: int | None = None
    without_avx512: bool = False

    def environment(self) -> dict[str, str]:
        shape = f"{self.batch or self.trials},{self.channels},{self.samples},{self.classes}"
        return {**os.environ, "SHAPE": shape, **(WITHOUT_AVX512 if self.without_avx512 else {})}


CASES = {
    "standard": Case("Standard shape"),
    "four-classes": Case("460 × 22 × 448, 4 classes", trials=460, channels=22, samples=448, classes=4),
    "3-channels": Case("3 channels", channels=3),
    "8-channels": Case("8 channels", channels=8),
    "128-channels": Case("128 channels", channels=128),
    "30-trials": Case("30 trials", trials=30),
    "batch-16": Case("Batches of 16", batch=16),
    "batch-64": Case("Batches of 64", trials=192, batch=64),
    "avx2": Case("Standard shape with AVX2", without_avx512=True),
}


def build() -> dict[str, str]:
    """Builds the command and the Rust benchmarks, and gives their paths by name."""
    targets = ["--bin", "fcnet", "--example", "step_time"]
    command = ["cargo", "build", "--locked", "--workspace", "--message-format", "json", *targets]
    messages = map(json.loads, subprocess.check_output(command, cwd=ROOT, text=True).splitlines())
    return {message["target"]["name"]: message["executable"] for message in messages if message.get("executable")}


class Ours:
    """The command, on a trials file of noise whose single split leaves `case.trials` for training."""

    def __init__(self, binary: str, device: str, case: Case, folder: Path) -> None:
        self.binary, self.device, self.case, self.folder = binary, device, case, folder
        self.data = folder / "noise.npz"
        self.extra_epochs: dict[str, int] = {}
        total = next(n for n in range(case.trials, 2 * case.trials) if n - math.ceil(n / 5) == case.trials)
        noise = np.random.default_rng(0).standard_normal((total, case.channels, case.samples), dtype=np.float32)
        np.savez(self.data, X=10 * noise, y=np.arange(total) % case.classes, rate=128.0)

    def command(self, network: str, epochs: int, *flags: str) -> list[str]:
        out = tempfile.mkdtemp(dir=self.folder)
        batch = ["--batch", str(self.case.batch)] if self.case.batch else []
        data = ["--data", str(self.data), "--band", "none", "--rate", "native"]
        training = ["--model", network, "--epochs", str(epochs), "--device", self.device, *batch]
        return [self.binary, "train", *data, *training, "--out", out, "--quiet", *flags]

    def seconds(self, network: str, epochs: int) -> float:
        command = self.command(network, epochs, "--split", "shuffle:1", "--no-refit")
        start = time.perf_counter()
        subprocess.run(command, env=self.case.environment(), check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start

    def step_milliseconds(self, network: str) -> float:
        base, extra = min(self.seconds(network, 2) for _ in range(2)), self.extra_epochs.get(network, 5)
        while (spent := self.seconds(network, 2 + extra) - base) < TIMED_SECONDS:
            extra = math.ceil(extra * min(30, 1.4 * TIMED_SECONDS / max(spent, 1e-3)))
        self.extra_epochs[network] = extra
        return 1000 * spent / extra / math.ceil(self.case.trials / (self.case.batch or self.case.trials))

    def peak_megabytes(self, network: str) -> float:
        """Of a whole subject: five splits side by side, and the refit."""
        # A child's peak starts at its parent's size, so a small interpreter stands between.
        probe = (
            "import resource, subprocess, sys;"
            "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
            "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        )
        peak = int(subprocess.check_output([sys.executable, "-S", "-c", probe, *self.command(network, 3)]))
        return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


class Peer:
    """PyTorch in a process of its own, which finds each network's fastest peer once and then times only that."""

    def __init__(self, device: str, case: Case, compiled: list[str]) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "step_time.py"],
            cwd=ROOT / "benches" / "reference",
            env=case.environment() | {"DEVICE": device, "COMPILE": ",".join(compiled)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def step(self, network: str) -> tuple[str, float]:
        """The peer's name, and its milliseconds."""
        assert self.process.stdin and self.process.stdout
        print(network, file=self.process.stdin, flush=True)
        name, milliseconds = json.loads(self.process.stdout.readline())
        return name, milliseconds


def row(title: str, cells: list[str]) -> None:
    print("| " + " | ".join([title, *cells]) + " |", flush=True)


def header(title: str, networks: list[str]) -> None:
    print()
    row(title, networks)
    row("---", ["---"] * len(networks))


def print_ratios(ours: Ours, peer: Peer, networks: list[str], rounds: int) -> None:
    """Each network's middle round. The sides take turns, because a shared host's speed drifts within a minute."""
    timed: dict[str, list[tuple[float, float, float]]] = {name: [] for name in networks}
    marks = {}
    for name in networks * rounds:
        (kind, theirs), step = peer.step(name), ours.step_milliseconds(name)
        timed[name].append((theirs / step, theirs, step))
        marks[name] = "†" if kind == "torch.compile" else ""
    middles = {name: sorted(own)[(rounds - 1) // 2] for name, own in timed.items()}
    cells = [
        f"{theirs:.0f}{marks[name]} / {step:.1f} = **{ratio:.1f}×**" for name, (ratio, theirs, step) in middles.items()
    ]
    row(ours.case.title, cells)
    if rounds > 1:
        row(f"Its range over {rounds} rounds", [f"{min(own)[0]:.1f} to {max(own)[0]:.1f}×" for own in timed.values()])


def print_resources(programs: dict[str, str], networks: list[str], folder: Path) -> None:
    header("Standard shape", networks)
    measured = []
    for case in (CASES["standard"], Case("Ten times the trials", trials=1600)):
        ours = Ours(programs["fcnet"], "cpu", case, folder)
        measured.append([(ours.step_milliseconds(name), ours.peak_megabytes(name)) for name in networks])
    standard, tenfold = measured
    row("Peak memory of a subject, MB", [f"{memory:.0f}" for _, memory in standard])
    for title, at in (("time", 0), ("memory", 1)):
        growth = [f"{large[at] / small[at]:.1f}×" for small, large in zip(standard, tenfold, strict=True)]
        row(f"Ten times the trials: {title}", growth)
    lines = subprocess.check_output([programs["step_time"], *networks], env={**os.environ, "STEPS": "2"})
    row("Predicting one trial, ms", [f"{json.loads(line)['prediction']:.2f}" for line in lines.splitlines()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu", choices=["cpu", "wgpu", "cuda"], help="ours")
    parser.add_argument("--peer-device", help="PyTorch's; by default cpu against cpu and otherwise cuda")
    parser.add_argument("--networks", nargs="+", default=NETWORKS, choices=[*NETWORKS, "atcnet", "ifnet"])
    parser.add_argument("--cases", nargs="+", choices=[*CASES, "resources"], help="by default all that apply")
    parser.add_argument("--rounds", type=int, default=3, help="of each case")
    parser.add_argument("--compile", nargs="*", help="the networks to try torch.compile on (†); by default all")
    parser.add_argument("--fcnet", help="a program to time in place of a fresh build; not for the case resources")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")
    on_cpu = arguments.device == "cpu"
    cases = arguments.cases or ([*CASES, "resources"] if on_cpu else [name for name in CASES if name != "avx2"])
    peer_device = arguments.peer_device or ("cpu" if on_cpu else "cuda")
    programs, networks = ({"fcnet": arguments.fcnet} if arguments.fcnet else build()), arguments.networks

    with tempfile.TemporaryDirectory() as folder:
        header("Peer ms / our ms = ratio", networks)
        for case in (CASES[name] for name in cases if name in CASES):
            ours = Ours(programs["fcnet"], arguments.device, case, Path(folder))
            peer = Peer(peer_device, case, networks if arguments.compile is None else arguments.compile)
            with peer.process:
                print_ratios(ours, peer, networks, arguments.rounds)
        if "resources" in cases:
            print_resources(programs, networks, Path(folder))


if __name__ == "__main__":
    main()
