"""Writes models/tests/networks/golden/layers/cases.safetensors: each layer on plain tensors, in float64.

Keys, after a case's name: input; init.* (weights and running statistics); output (training mode); upstream (the
gradient that arrives at the output); input_grad and grad.*; updated.* (running statistics after that pass);
eval_output (inference mode, after that pass).
"""

from collections.abc import Callable

import torch
import torch.nn.functional as F
from safetensors.torch import save_file
from torch import Tensor, nn

from make_golden import FOLDER
from networks import SelfAttention, pad_same


class Function(nn.Module):
    def __init__(self, function: Callable[[Tensor], Tensor]):
        super().__init__()
        self.function = function

    def forward(self, x: Tensor) -> Tensor:
        return self.function(x)


class CausalConv(nn.Conv1d):
    def forward(self, x: Tensor) -> Tensor:
        return super().forward(F.pad(x, ((self.kernel_size[0] - 1) * self.dilation[0], 0)))


def filter_bank(x: Tensor, taps: Tensor) -> Tensor:
    """[trials, channels, samples] to [trials, bands × channels, samples], for taps of [bands, taps]."""
    return F.conv2d(pad_same(x[:, None], taps.shape[1]), taps.to(x)[:, None, None]).flatten(1, 2)


def cases() -> dict[str, tuple[nn.Module, tuple[int, ...]]]:
    """Each case's layer and the shape of its input."""
    maps = (3, 6, 11)
    taps = torch.tensor([[0.5, -1.0, 0.25, 2.0], [1.0, 0.0, -0.5, 0.75]])
    return {
        "linear": (nn.Linear(11, 4), maps),
        "linear_without_bias": (nn.Linear(5, 3, bias=False), (4, 5)),
        "layer_norm": (nn.LayerNorm(11, eps=0.1), maps),
        "self_attention": (SelfAttention(11, heads=2, head_size=3), maps),
        "grouped_conv": (CausalConv(6, 9, 3, groups=3, dilation=2), maps),
        "grouped_conv_without_bias": (nn.Conv1d(6, 4, 4, groups=2, bias=False), maps),
        "batch_norm": (nn.BatchNorm1d(6), maps),
        "batch_norm_on_rows": (nn.BatchNorm1d(5, eps=0.1, momentum=0.3), (4, 5)),
        "batch_norm_on_bands": (nn.BatchNorm2d(2), (3, 2, 4, 5)),
        "filter_bank": (Function(lambda x: filter_bank(x, taps)), maps),
        "gelu": (nn.GELU(), maps),
        "silu": (nn.SiLU(), maps),
        "average_pool": (nn.AvgPool1d(4, 3), maps),
        "max_pool": (nn.MaxPool1d(4, 3), maps),
        "log_power": (Function(lambda x: F.avg_pool1d(x.square(), 4, 3).clamp(2, 6).log()), maps),
        "pad": (nn.ZeroPad1d((1, 3)), maps),
    }


def state(layer: nn.Module) -> dict[str, Tensor]:
    return {key: value.clone() for key, value in layer.state_dict().items() if value.is_floating_point()}


def case(layer: nn.Module, shape: tuple[int, ...]) -> dict[str, Tensor]:
    with torch.no_grad():  # move every zero and one off its default, so that each matters
        for value in layer.state_dict().values():
            if value.is_floating_point():
                value += 0.2 * torch.rand_like(value)
    out = {f"init.{key}": value for key, value in state(layer).items()}
    x = (2 * torch.randn(shape) + 0.5).double().requires_grad_()
    output = layer.double().train()(x)
    upstream = torch.randn(output.shape).double()
    parameters = dict(layer.named_parameters())
    input_grad, *gradients = torch.autograd.grad(output, [x, *parameters.values()], upstream)
    out |= {"input": x, "output": output, "upstream": upstream, "input_grad": input_grad}
    out |= {f"grad.{key}": gradient for key, gradient in zip(parameters, gradients, strict=True)}
    out |= {f"updated.{key}": value for key, value in state(layer).items() if "running" in key}
    out["eval_output"] = layer.eval()(x)
    return {key: value.detach().float().contiguous() for key, value in out.items()}


if __name__ == "__main__":
    torch.manual_seed(7)
    tensors = {f"{name}.{key}": value for name, both in cases().items() for key, value in case(*both).items()}
    (FOLDER / "layers").mkdir(exist_ok=True)
    save_file(tensors, FOLDER / "layers" / "cases.safetensors")
