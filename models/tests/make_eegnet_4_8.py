"""Writes networks/golden/eegnet-4.8.safetensors: the reference EEGNet's case, with D = 4 and K = 8."""

import sys
from pathlib import Path

from safetensors.torch import save_file

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1] / "benches" / "reference"))

import make_golden  # noqa: E402
import networks  # noqa: E402


class EegNet48(networks.EegNet):
    def __init__(self, channels, samples, classes, dropout):
        super().__init__(channels, samples, classes, dropout)
        self.front = networks.EegNetFront(channels, f1=8, depth=4, f2=16, kernel=8, pool=4, dropout=dropout)
        self.glorot()


networks.NETWORKS["eegnet-4.8"] = EegNet48
save_file(make_golden.case("eegnet-4.8"), HERE / "networks" / "golden" / "eegnet-4.8.safetensors")
