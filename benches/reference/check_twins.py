"""Fails unless the twins of ATCNet and IFNet equal braindecode's classes, in logits and gradients.

braindecode limits a head's norm inside its forward pass, where the twins do so after each step, so that is taken off.
"""

import re
import warnings

import torch
from torch import nn
from torch.nn.utils import parametrize

from networks import NETWORKS
from step_time import BRAINDECODE

CHANNELS, SAMPLES, CLASSES = 5, 320, 3
# From a twin's names to braindecode's. Each rule sees what the earlier ones have made.
RENAMED = {
    "atcnet": [
        (r"^temporal\.", "conv_block.conv1."),
        (r"^temporal_norm\.", "conv_block.bn1."),
        (r"^spatial\.", "conv_block.conv2."),
        (r"^spatial_norm\.", "conv_block.bn2."),
        (r"^conv\.", "conv_block.conv3."),
        (r"^conv_norm\.", "conv_block.bn3."),
        (r"^windows\.(\d)\.layer_norm", r"attention_blocks.\1.ln"),
        (r"^windows\.(\d)\.attention\.(.)\w+", r"attention_blocks.\1.mha.fc_\2"),
        (r"^windows\.(\d)\.tcn", r"temporal_conv_nets.\1"),
        (r"convs\.0", "conv1"),
        (r"convs\.1", "conv2"),
        (r"norms\.0", "bn1"),
        (r"norms\.1", "bn2"),
        (r"^windows\.(\d)\.head", r"final_layer.\1"),
    ],
    "ifnet": [
        (r"^branches\.\d\.spatial\.", "feature_block.spatial_conv."),
        (r"^branches\.\d\.spatial_norm\.", "feature_block.spatial_bn."),
        (r"^branches\.(\d)\.temporal\.", r"feature_block.temporal_convs.\1.0."),
        (r"^branches\.(\d)\.temporal_norm\.", r"feature_block.temporal_convs.\1.1."),
        (r"^head", "final_layer"),
    ],
}


def braindecodes(name: str) -> nn.Module:
    with warnings.catch_warnings(action="ignore"):
        from braindecode import models

    kind, options = BRAINDECODE[name]
    network: nn.Module = getattr(models, kind)(n_chans=CHANNELS, n_outputs=CLASSES, n_times=SAMPLES, **options)
    for layer in list(network.modules()):
        if parametrize.is_parametrized(layer):
            parametrize.remove_parametrizations(layer, "weight")
        if isinstance(layer, (nn.Dropout, nn.Dropout2d)):
            layer.p = 0.0
    return network


def check(name: str) -> None:
    torch.manual_seed(0)
    twin, peer = NETWORKS[name](CHANNELS, SAMPLES, CLASSES, dropout=0.0).double(), braindecodes(name).double()
    parts: dict[str, list[nn.Parameter]] = {}
    for key, parameter in twin.named_parameters():
        for pattern, replacement in RENAMED[name]:
            key = re.sub(pattern, replacement, key)
        parts.setdefault(key, []).append(parameter)
    theirs = {key: parameter for key, parameter in peer.named_parameters() if parameter.requires_grad}
    assert parts.keys() == theirs.keys()
    with torch.no_grad():
        for key, own in parts.items():
            for part in own:
                part.add_(0.05 * torch.randn_like(part))
            theirs[key].copy_(torch.cat([*own]).reshape(theirs[key].shape))

    x, labels = 10 * torch.randn(6, CHANNELS, SAMPLES).double(), torch.arange(6) % CLASSES
    logits = twin(x)[0], peer(x)
    torch.testing.assert_close(*logits)
    for each in logits:
        nn.functional.cross_entropy(each, labels).backward()
    for key, own in parts.items():
        gradient = torch.cat([part.grad for part in own if part.grad is not None])
        torch.testing.assert_close(gradient.reshape(theirs[key].shape), theirs[key].grad)


if __name__ == "__main__":
    for name in RENAMED:
        check(name)
        print(f"{name} equals braindecode's")
