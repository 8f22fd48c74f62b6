"""Writes models/tests/networks/golden/outside: the twins of the networks in models/tests/networks/outside.rs."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from make_golden import FOLDER, write
from make_layer_cases import CausalConv, filter_bank
from networks import Network, Output, SelfAttention, pad_same

POOL, WINDOWS = 8, 2
BANDS, BAND_TAPS, RATE, PATCH = (10, 22), 15, 128, 16


class Attentive(Network):
    max_norms = {"spatial": 1.0, "head": 0.25}

    def __init__(self, channels: int, samples: int, classes: int, dropout: float = 0.3):
        super().__init__()
        self.temporal = nn.Conv2d(1, 4, (1, 16), bias=False)
        self.temporal_norm = nn.BatchNorm2d(4)
        self.spatial = nn.Conv2d(4, 8, (channels, 1), groups=4, bias=False)
        self.spatial_norm = nn.BatchNorm1d(8)
        self.conv = nn.Conv1d(8, 8, 4, bias=False)
        self.layer_norm = nn.LayerNorm(8)
        self.attention = SelfAttention(8, heads=2, head_size=3)
        self.causal = CausalConv(8, 8, 3, dilation=2)
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(8, classes)
        self.glorot()

    def forward(self, x: Tensor) -> Output:
        h = self.spatial(self.temporal_norm(self.temporal(pad_same(x[:, None], 16))))[:, :, 0]
        h = self.conv(pad_same(self.dropout(F.avg_pool1d(F.elu(self.spatial_norm(h)), POOL)), 4))
        votes = []
        for window in h.unfold(2, max(h.shape[2] + 1 - WINDOWS, 0), 1).unbind(2):
            steps = window.mT
            maps = (steps + self.dropout(self.attention(self.layer_norm(steps)))).mT
            votes.append(self.head(F.silu(maps + self.causal(maps))[..., -1]))
        return torch.stack(votes).mean(0), None


class Banded(Network):
    max_norms: dict[str, float] = {}

    def __init__(self, channels: int, samples: int, classes: int, dropout: float = 0.5):
        super().__init__()
        time = torch.arange(BAND_TAPS, dtype=torch.float64) - BAND_TAPS // 2
        self.taps = torch.stack([torch.cos(2 * torch.pi * hertz * time / RATE) / BAND_TAPS for hertz in BANDS])
        self.spatial = nn.Conv1d(2 * channels, 12, 1, groups=2, bias=False)
        self.norm = nn.BatchNorm1d(12)
        self.temporal = nn.Conv1d(12, 12, 7, groups=12)
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(6 * (samples // PATCH), classes)
        self.glorot()

    def forward(self, x: Tensor) -> Output:
        h = self.norm(self.spatial(filter_bank(x, self.taps)))
        low, high = self.temporal(pad_same(h, 7)).chunk(2, 1)
        power = F.avg_pool1d(F.gelu(low + high).square(), PATCH).clamp(1e-4, 1e4).log()
        return self.head(self.dropout(power).flatten(1)), None


if __name__ == "__main__":
    write("attentive", Attentive, FOLDER / "outside")
    write("banded", Banded, FOLDER / "outside")
