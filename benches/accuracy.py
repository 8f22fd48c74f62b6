"""Prints the tables of accuracy in docs/results.md.

Usage: accuracy.py FCNET DATA_DIR OUT_DIR [TABLE ...]. DATA_DIR holds eegmmidb and brainpad. Finished runs are reused.
"""

from __future__ import annotations

import csv
import hashlib
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import stats

FCNET, DATA, OUT = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
SEEDS = 3
EEGMMIDB = f"--data eegmmidb --data-dir {DATA / 'eegmmidb'} --split run"
CAPS = {"64": "", "8": "--channels FC3,FC4,C3,Cz,C4,CP3,CP4,Pz", "3": "--channels C3,Cz,C4"}
# All but the rows Fp, AF, F, PO, O and I.
CENTRAL = (
    "--channels FT7,FC5,FC3,FC1,FCz,FC2,FC4,FC6,FT8,T9,T7,C5,C3,C1,Cz,C2,C4,C6,T8,T10,"
    "TP7,CP5,CP3,CP1,CPz,CP2,CP4,CP6,TP8,P7,P5,P3,P1,Pz,P2,P4,P6,P8"
)
IMAGINED = f"{EEGMMIDB} --subjects 1-12 --runs 4,8,12"
TASKS = {
    "Left or right, imagined": IMAGINED,
    "Left or right, executed": f"{EEGMMIDB} --subjects 1-12 --runs 3,7,11",
    "Fists or feet": f"{EEGMMIDB} --subjects 1-4 --runs 6,10,14",
    "Imagery or rest": f"{IMAGINED} --events T0=rest,T1=imagery,T2=imagery",
}
AUTO, BEST = "--model auto", "--model irkcs-fcnet --recipe best"
NETWORKS = ["irkcs-fcnet", "kcs-fcnet", "eegnet", "tcnet-fusion", "shallow-convnet", "deep-convnet"]
# Each single decoder gets all that the best recipe can give it.
SINGLES = {
    "csp-lda": "--model csp-lda --band 8:30 --window 0.5:4",
    "ts-lr": "--model ts-lr --band 8:30 --window 0.5:4",
    "fb-ts": "--model fb-ts --recipe best --set motor=true",
    "acm-ts": "--model acm-ts --recipe best",
}


def accuracies(flags: str) -> NDArray[np.float64]:
    """By subject, as a mean over folds, and over seeds if a network takes part."""
    has_network = flags.split("--model ")[1].split()[0] in ["auto", *NETWORKS]
    by_subject = defaultdict(list)
    for seed in range(SEEDS if has_network else 1):
        words = [*flags.split(), f"--seed={seed}"]
        out = OUT / hashlib.sha256(" ".join(words).encode()).hexdigest()[:12]
        if not (out / "report.html").exists():
            common = ["--no-refit", "--curve=false", "--quiet", "--device=cpu", f"--out={out}"]
            environment = os.environ | {"FCNET_DATA_CACHE": str(OUT / "cache")}
            subprocess.run([FCNET, *words, *common], check=True, capture_output=True, env=environment)
        for fold in csv.DictReader((out / "scores.csv").read_text().splitlines()):
            if fold["accuracy"]:
                by_subject[fold["subject"]].append(float(fold["accuracy"]))
    return np.array([np.mean(own) for own in by_subject.values()])


def percent(fractions: NDArray[np.float64]) -> str:
    return f"{100 * fractions.mean():.1f}"


def with_interval(fractions: NDArray[np.float64], sign: str = "") -> str:
    mean, half = 100 * fractions.mean(), 100 * stats.sem(fractions) * stats.t.ppf(0.975, len(fractions) - 1)
    return f"{mean:{sign}.1f} ({mean - half:{sign}.1f} to {min(mean + half, 100):{sign}.1f})".replace("-", "−")


def header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n{'|---' * len(names)}|")


def row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def caps() -> None:
    models = {"auto": AUTO, "best": BEST} | SINGLES
    header("Task", "Channels", *(f"`{name}`" for name in models))
    studies = [(task, cap, f"{data} {channels}") for task, data in TASKS.items() for cap, channels in CAPS.items()]
    means = []
    for task, cap, data in studies:
        means.append([accuracies(f"{data} {flags}").mean() for flags in models.values()])
        row([task, cap, *map(percent, means[-1])])
    # Its trials are one second long, and have no cue to start a window from.
    brainpad = f"--data {DATA / 'brainpad'} --file-rate 250 --split kfold:5"
    means.append([accuracies(f"{brainpad} {flags.replace('--window 0.5:4', '')}").mean() for flags in models.values()])
    row(["BrainPad", "8", *map(percent, means[-1])])
    row(["Mean", "", *map(percent, np.transpose(means))])


def published() -> None:
    classical = ["ts-lr", "csp-lda", "csp-svm", "mdrm", "fbcsp", "logvar-lda", "riemann-select", "channel-prediction"]
    graphs = [f"graph-{measure}" for measure in ("strength", "laterality", "segregation", "integration")]
    power = "--montage 6-motor --window 0:4 --set erd=0.5:4 --set ers=none"
    models = dict.fromkeys([*NETWORKS, *classical, "control-inputs", *graphs, "eye-control"], "")
    models |= {"kcs-fc": "--window 0.5:3"} | dict.fromkeys(["power-lr", "iforest-lr", "ocsvm-lr"], power)
    found = {name: accuracies(f"{IMAGINED} --model {name} {flags}") for name, flags in models.items()}
    header("Model", "Accuracy")
    for name in sorted(found, key=lambda name: -found[name].mean()):
        row([f"`{name}`", with_interval(found[name])])


def changes(title: str, rows: dict[str, tuple[str, str]]) -> None:
    """Each row is a study and the flags that change it."""
    header(title, "Before", "After", "Change")
    for name, (study, change) in rows.items():
        before, after = accuracies(study), accuracies(f"{study} {change}")
        row([name, percent(before), percent(after), with_interval(after - before, "+")])


def recipe() -> None:
    undone = ["--set pretrain=0", "--set mirror=false", "--set align=false", "--set partner=none", "--adapt"]
    changes("`best`, with", {f"`{change}`": (f"{IMAGINED} {BEST}", change) for change in undone})


def situations() -> None:
    eight = f"{IMAGINED} {CAPS['8']} {AUTO}"
    alone = f"{eight} --set pretrain=0"
    drifting = "--simulate subjects=6,channels=3,effect=0.5,sessions=4,runs=1,trials=400,drift=0.3"
    rows = {
        "From 64 channels to 38, away from the eyes": (f"{IMAGINED} {AUTO}", CENTRAL),
        "A new person, with `--recentre`": (eight.replace("--split run", "--split subject"), "--recentre"),
        "A simulated later day, with `--recentre`": (f"{drifting} --split last-session {AUTO}", "--recentre"),
        "With `--causal`": (alone, "--causal"),
        "With `--causal` and a window of 2 s": (alone, "--causal --window 0.5:2.5"),
        "With `--causal` and a window of 1 s": (alone, "--causal --window 0.5:1.5"),
    }
    changes("`auto`", rows)


def lone_person() -> None:
    header("Channels", "Alone", "With `--pretrain-on`", "Change")
    for cap in ("64", "8"):
        found = []
        for extra in ("--set pretrain=0", "--pretrain-on eegmmidb:{}"):
            # Each half of the people is pre-trained on the other half.
            halves = (
                f"{EEGMMIDB} --subjects {own} {CAPS[cap]} {AUTO} {extra.format(others)}"
                for own, others in (("1-6", "7-12"), ("7-12", "1-6"))
            )
            found.append(np.concatenate([accuracies(flags) for flags in halves]))
        row([cap, *map(percent, found), with_interval(found[1] - found[0], "+")])


if __name__ == "__main__":
    for table in (caps, published, recipe, situations, lone_person):
        if table.__name__ in sys.argv[4:] or not sys.argv[4:]:
            table()
