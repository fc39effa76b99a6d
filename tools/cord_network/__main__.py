"""`python -m tools.cord_network finder|outliner STEPS [--everyone]` needs PyTorch, and the test data.

The first run leaves some people out, so that `python -m benchmarks.cord_masks` can score it. A run with `--everyone`
goes on from there.
"""

import argparse
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dmri_studio.features.cord.network import FINDER, OUTLINER, Design, standardised
from tools.cord_network.necks import Necks
from tools.cord_network.scans import cuts_of, heads

_WEIGHTS = Path(__file__).parents[2] / "resources"


def _layer(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Conv2d(inputs, outputs, 3, padding=1, bias=False), nn.BatchNorm2d(outputs), nn.ReLU(True))


class UNet(nn.Module):
    """As `network._logits` runs it, with its layers in the order of use."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.design, widths = design, design.widths
        down = [pair for a, b in pairwise((design.fold**2, *widths)) for pair in ((a, b), (b, b))]
        up = [(a + b, b) for a, b in pairwise(widths[::-1])]
        self.layers = nn.ModuleList(_layer(*pair) for pair in (*down, *up, (widths[0], widths[0])))
        self.head = nn.Conv2d(widths[0], design.outputs * design.fold**2, 1)
        nn.init.constant_(self.head.bias, -3)

    def forward(self, pictures: Tensor) -> Tensor:
        layers, skipped = iter(self.layers), []
        features = functional.pixel_unshuffle(pictures, self.design.fold).contiguous(memory_format=torch.channels_last)
        for level in range(len(self.design.widths)):
            features = next(layers)(functional.max_pool2d(features, 2) if level else features)
            skipped.append(features := next(layers)(features))
        for finer in reversed(skipped[:-1]):
            features = next(layers)(torch.cat([functional.interpolate(features, scale_factor=2.0), finer], dim=1))
        return functional.pixel_shuffle(self.head(next(layers)(features)), self.design.fold)

    def export(self) -> None:
        """With each normalisation folded into its convolution."""
        arrays = []
        for convolution, norm, _ in self.layers:
            gain = norm.weight / torch.sqrt(norm.running_var + norm.eps)
            arrays += [
                (convolution.weight.permute(2, 3, 1, 0) * gain).flatten(0, 2),
                norm.bias - gain * norm.running_mean,
            ]
        arrays += [self.head.weight[:, :, 0, 0].T, self.head.bias]
        np.savez(_WEIGHTS / f"cord_{self.design.name}.npz", *(each.detach().half().numpy() for each in arrays))


def _loss(logits: Tensor, truths: Tensor, weights: Tensor) -> Tensor:
    """Cross-entropy for each pixel of the truth, so that a small part counts as much as a large one, and Dice."""
    axes, chances = (0, 2, 3), torch.sigmoid(logits)
    entropy = functional.binary_cross_entropy_with_logits(logits, truths, weights.expand_as(truths), reduction="none")
    size = (truths * weights).sum(axes) + 100
    dice = 2 * (chances * truths * weights).sum(axes) / (size + (chances * weights).sum(axes))
    return (entropy.sum(axes) / size + 0.5 * (1 - dice)).sum()


def train(design: Design, steps: int, checkpoint: Path, *, everyone: bool) -> None:
    torch.manual_seed(int(everyone))
    necks = Necks(design, cuts_of(design, everyone=everyone), heads(design) if design is FINDER else None)
    network = UNet(design).to(memory_format=torch.channels_last)
    if everyone:
        network.load_state_dict(torch.load(checkpoint))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1.5e-3 if everyone else 4e-3, steps, pct_start=0.08)
    losses = []
    for step in range(1, steps + 1):
        pictures, truths, weights = map(torch.cat, zip(*(necks.batch() for _ in range(4)), strict=True))
        with torch.autocast("cpu", torch.bfloat16):
            logits = network(torch.from_numpy(standardised(pictures.numpy()))[:, None])
        loss = _loss(logits.float(), truths[:, : design.outputs], weights[:, : design.outputs])
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 2)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 500 == 0 or step == steps:
            print(f"Step {step}: loss {np.mean(losses[-500:]):.3f}", flush=True)
            network.export()
    if not everyone:
        torch.save(network.state_dict(), checkpoint)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("network", choices=("finder", "outliner"))
parser.add_argument("steps", type=int)
parser.add_argument("--everyone", action="store_true")
parser.add_argument("--checkpoints", type=Path, default=Path("build"))
options = parser.parse_args()
warnings.simplefilter("ignore")
torch.set_num_threads(1)
options.checkpoints.mkdir(exist_ok=True)
chosen = FINDER if options.network == "finder" else OUTLINER
train(chosen, options.steps, options.checkpoints / f"{chosen.name}.pt", everyone=options.everyone)
