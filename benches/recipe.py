"""Prints the tables of docs/recipe.md: what each part of `--recipe best` is worth on eegmmidb.

Usage: recipe.py FCNET DATA_DIR OUT_DIR. Finished runs in OUT_DIR are reused.
"""

from __future__ import annotations

import csv
import math
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import stats

COMMON = "--data eegmmidb --split run --no-refit --quiet --device cpu"
BEST = "--model irkcs-fcnet --recipe best --curve=false"
BASELINES = {"`published`": "--model irkcs-fcnet", "`ts-lr`": "--model ts-lr"}
SAME_SIGNAL = {"`ts-lr` in the band and window of `best`": "--model ts-lr --band 8:30 --window 0.5:4"}
ADAPTED = {"`best` with `--adapt`": f"{BEST} --adapt"}
REMOVED = [
    "--set align=false",
    "--set mirror=false",
    "--set pretrain=0",
    "--set partner=none",
    "--band 4:40",
    "--window 0.5:3",
]
ADDED = ["--set crops=1", "--set recombine=1", "--set average=0.5", "--set members=2", "--set calibrate=true"]
# All but the rows Fp, AF, F, PO, O and I.
CENTRAL = (
    "FT7,FC5,FC3,FC1,FCz,FC2,FC4,FC6,FT8,T9,T7,C5,C3,C1,Cz,C2,C4,C6,T8,T10,"
    "TP7,CP5,CP3,CP1,CPz,CP2,CP4,CP6,TP8,P7,P5,P3,P1,Pz,P2,P4,P6,P8"
)
LEFT_RIGHT = "--subjects 1-12 --runs 4,8,12"
CHECKS = {"`best`": BEST} | BASELINES | SAME_SIGNAL


def changed(changes: list[str]) -> dict[str, str]:
    return {"`best`": BEST} | {f"`best {change}`": f"{BEST} {change}" for change in changes}


# The data, the number of seeds and the rows.
TABLES = [
    (LEFT_RIGHT, 3, changed([]) | ADAPTED | CHECKS | changed(REMOVED)),
    (LEFT_RIGHT, 1, changed(ADDED)),
    (f"{LEFT_RIGHT} --channels {CENTRAL}", 3, CHECKS),
    ("--subjects 1-4 --runs 6,10,14", 3, changed([]) | ADAPTED | CHECKS),
    (f"{LEFT_RIGHT} --events T0=rest,T1=imagery,T2=imagery", 1, CHECKS),
]


def by_subject(path: Path, column: str) -> NDArray[np.float64]:
    values = defaultdict(list)
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            values[row["subject"]].append(float(row[column]) if column else -math.log(float(row[f"p_{row['label']}"])))
    return np.array([np.mean(own) for own in values.values()])


def measure(fcnet: str, data: str, out: Path, flags: str, seeds: int) -> NDArray[np.float64]:
    """Accuracy, AUC and log loss by subject, as means over the seeds."""
    found = []
    for seed in range(1 if "ts-lr" in flags else seeds):
        folder = out / re.sub(r"\W+", "-", f"{flags.replace(CENTRAL, 'central')} {seed}").strip("-")
        command = [fcnet, *COMMON.split(), "--data-dir", data, *flags.split(), f"--seed={seed}", f"--out={folder}"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        scores = [by_subject(folder / "scores.csv", column) for column in ("accuracy", "auc")]
        found.append([*scores, by_subject(folder / "predictions.csv", "")])
    return np.asarray(np.mean(found, axis=0))


def with_interval(fractions: NDArray[np.float64], sign: str = "") -> str:
    mean, half = 100 * fractions.mean(), 100 * stats.sem(fractions) * stats.t.ppf(0.975, len(fractions) - 1)
    return f"{mean:{sign}.1f} ({mean - half:{sign}.1f} to {min(mean + half, 100):{sign}.1f})".replace("-", "−")


def main(fcnet: str, data: str, out: str) -> None:
    for task, seeds, rows in TABLES:
        print(
            f"\n{task}\n\n| Training | Accuracy, % | Against `best`, points | AUC | Log loss |\n|---|---|---|---|---|"
        )
        best = measure(fcnet, data, Path(out), f"{task} {BEST}", seeds)[0]
        for name, flags in rows.items():
            accuracy, auc, loss = measure(fcnet, data, Path(out), f"{task} {flags}", seeds)
            gain = "" if flags == BEST else with_interval(accuracy - best, "+")
            print(f"| {name} | {with_interval(accuracy)} | {gain} | {auc.mean():.3f} | {loss.mean():.3f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
