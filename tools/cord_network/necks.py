"""Randomised necks: real ones that are bent and repainted, real ones with a made-up canal, and wholly made-up ones.

Contrasts are drawn at random, as in SynthSeg (Billot et al., Med Image Anal 2023), so that only shape is left to learn.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dmri_studio.core.arrays import Array
from dmri_studio.features.cord.network import FINDER, Design
from tools.cord_network.scans import Cuts

COUNT = 8


class Batch(NamedTuple):
    """`pictures` are NaN where nothing was scanned. `truths` and their `weights` are for cord and grey matter."""

    pictures: Tensor
    truths: Tensor
    weights: Tensor


def between(low: float, high: float) -> Tensor:
    return low + (high - low) * torch.rand(COUNT, 1, 1)


def sometimes(chance: float) -> Tensor:
    return (between(0, 1) < chance).float()


def _blurred(pictures: Tensor, pixels: float) -> Tensor:
    if pixels < 0.3:
        return pictures
    places = [torch.arange(count) for count in pictures.shape[1:]]
    rows, columns = (torch.softmax(-0.5 * ((each - each[:, None]) / pixels) ** 2, dim=1) for each in places)
    return rows @ pictures @ columns.T


class Necks:
    def __init__(self, design: Design, scans: list[Cuts], heads: Array | None) -> None:
        self._design, self._scans, self._heads, self._is_wide = design, scans, heads, design is FINDER
        along = (torch.arange(design.side) - design.side / 2 + 0.5) * design.pixel_mm
        self._x, self._y = torch.meshgrid(along, along, indexing="ij")
        self._chance = np.random.default_rng(int(torch.randint(2**31, ())))

    def batch(self) -> Batch:
        way = self._chance.choice(
            ["real", "repainted", "made up", "diffusion", "head"], p=(0.38, 0.28, 0.15, 0.12, 0.07)
        )
        x, y = self._places()
        scanned, weights = torch.ones(x.shape), torch.ones(COUNT, 2, 1, 1)
        pixel_mm = float(np.exp(self._chance.uniform(np.log(0.4), np.log(1.35))))
        if way == "real" or (way == "head" and self._heads is None):
            picture, scanned, cord, grey, weights = self._real(x, y, True)
            picture = self._retouched(picture, cord, grey)
            pixel_mm = pixel_mm if self._chance.random() < 0.5 else self._design.pixel_mm
        elif way == "head":
            assert self._heads is not None
            picture, scanned, cord, grey = self._sampled(self._chance.choice(self._heads, COUNT), x, y)
            picture = self._retouched(picture, cord, grey)
        elif way == "diffusion":
            pixel_mm = self._chance.uniform(0.7, 1.6)
            picture, cord, grey = self._with_canal(self._made_up_neck(x, y), x, y, pixel_mm, bright_share=1.0)
            picture = self._weighted(picture, cord, x, y)
        else:
            if way == "repainted":
                around, scanned, *_ = self._real(x, y, False)
                around = self._recoloured(around, between(0, 1))
            else:
                around = self._made_up_neck(x, y)
            picture, cord, grey = self._with_canal(around, x, y, pixel_mm)
        picture = self._acquired(picture, pixel_mm, noise=0.07 if way == "real" else 0.12)
        scanned = (scanned > 0.5) & self._field_of_view(x, y)
        truths = torch.stack([cord, grey], dim=1) * scanned[:, None]
        return Batch(torch.where(scanned, picture, torch.nan), truths, weights)

    def _field(self, grain_mm: float) -> Tensor:
        """Smooth noise of about unit size."""
        cells = round(self._design.side * self._design.pixel_mm / grain_mm) + 2
        noise = torch.randn(COUNT, 1, cells, cells)
        return functional.interpolate(noise, self._x.shape, mode="bilinear", align_corners=True)[:, 0] * 1.4

    def _places(self) -> tuple[Tensor, Tensor]:
        """Where each pixel lies in the anatomy, in mm from the middle of the cord."""
        reach = 42 * between(0.2, 1) if self._is_wide else 5 * between(0, 1)
        x, y = self._x + reach * between(-1, 1), self._y + reach * between(-1, 1)
        turn, size = between(-0.2, 0.2) * (1 + 2 * sometimes(0.15)), torch.exp(between(-0.16, 0.2))
        x, y = x * turn.cos() - y * turn.sin(), x * turn.sin() + y * turn.cos()
        x = x * size * between(0.88, 1.14) * (1 - 2 * sometimes(0.5))
        y = y * size * (between(0.85, 1.15) + sometimes(0.15) * between(0, 0.55))
        return x + between(0, 0.6) * self._field(10), y + between(0, 0.6) * self._field(10)

    def _field_of_view(self, x: Tensor, y: Tensor) -> Tensor:
        """Scans for diffusion are narrow, and others may have been cropped."""
        seen = torch.ones(x.shape, dtype=torch.bool)
        for side, across, chance in ((self._x, x, 0.2), (self._y, y, 0.35)):
            nearest = (x**2 + y**2).flatten(1).argmin(dim=1)
            middle = side.flatten()[nearest][:, None, None].expand_as(across)
            inside = (side > middle - between(9, 32)) & (side < middle + between(9, 32))
            seen &= inside | (sometimes(chance / (1 + self._is_wide)) == 0)
        return seen

    def _sampled(self, layers: Array, x: Tensor, y: Tensor) -> tuple[Tensor, ...]:
        places = torch.stack([y, x], dim=-1) / (self._design.side * self._design.pixel_mm)
        return functional.grid_sample(torch.from_numpy(layers).float(), places, align_corners=False).unbind(dim=1)

    def _real(self, x: Tensor, y: Tensor, for_its_masks: bool) -> tuple[Tensor, ...]:
        scans = [each for each in self._scans if self._is_wide or not (each.rough and for_its_masks)]
        shares = np.array([min(len(each.layers), 20) * (0.2 + each.scanned_share) for each in scans])
        chosen = [scans[n] for n in self._chance.choice(len(scans), COUNT, p=shares / shares.sum())]
        pairs = [(each, self._chance.integers(len(each.layers))) for each in chosen]
        weights = torch.tensor([(1.0, float(each.has_grey[z])) for each, z in pairs])[..., None, None]
        return *self._sampled(np.array([each.layers[z] for each, z in pairs]), x, y), weights

    def _recoloured(self, picture: Tensor, amount: Tensor) -> Tensor:
        """Toward a random curve of grey values."""
        levels = picture.clamp(0, 1.2)
        curve = (
            0.4 + between(-0.4, 0.4) * levels + between(0.1, 0.4) * torch.sin(between(2, 8) * levels + between(0, 7))
        )
        return torch.lerp(picture * between(0.5, 1.6), curve.abs(), amount)

    def _retouched(self, picture: Tensor, cord: Tensor, grey: Tensor) -> Tensor:
        picture = picture.clamp(min=0) ** torch.exp(between(-0.5, 0.4))
        soft = _blurred(cord, 0.35 / self._design.pixel_mm)
        picture = picture * (
            1 + sometimes(0.4) * between(-0.2, 0.25) * soft + sometimes(0.3) * between(-0.1, 0.1) * grey
        )
        picture = picture + sometimes(0.15) * between(0, 0.25) * soft * torch.sigmoid(5 * (self._field(4) - 1))
        if self._is_wide:
            picture = self._recoloured(picture, sometimes(0.35) * between(0, 1))
        return picture * torch.exp(sometimes(0.5) * between(0, 0.25) * self._field(9) * (1 - soft) ** 4 * self._is_wide)

    def _within(self, distance_mm: Tensor) -> Tensor:
        """The share of each pixel that lies inside an outline, from its distance outside."""
        return (0.5 - distance_mm / self._design.pixel_mm).clamp(0, 1)

    def _oval(self, x: Tensor, y: Tensor, a: Tensor, b: Tensor) -> Tensor:
        """The distance outside an ellipse, nearly."""
        u, v = x / a, y / b
        radius = torch.sqrt(u * u + v * v + 1e-6)
        return (radius - 1) * radius / torch.sqrt((u / a) ** 2 + (v / b) ** 2 + 1e-8)

    def _made_up_neck(self, x: Tensor, y: Tensor) -> Tensor:
        """Muscle with streaks of fat, a vertebra, and vessels and a throat that could pass for a cord."""
        neck = between(0.05, 0.8) + between(0, 0.12) * self._field(3) + between(0, 0.2) * self._field(12)
        for grain_mm in (5, 11):
            neck = torch.lerp(neck, between(0, 1.5), sometimes(0.7) * (1 - self._field(grain_mm).abs() * 4).clamp(0, 1))
        side, bone = x.abs(), between(0, 0.9) ** 2
        parts = (
            (self._oval(x, y + 1, between(11, 17), between(9, 13)), bone),
            (self._oval(x, y + 18, between(2, 6), between(6, 14)), bone),
            (self._oval(side - between(18, 25), y - 1, between(5, 9), between(4, 6)), bone),
            (self._oval(x, y - between(14, 19), between(9, 15), between(7, 9)), between(0, 0.9)),
            (self._oval(x, y - between(36, 48), between(4, 14), between(3, 9)), between(0, 0.1)),
        )
        for outside, value in parts:
            neck = torch.lerp(neck, value + 0.05 * self._field(2), self._within(outside) * sometimes(0.85))
        for across, ahead, radius in ((between(13, 18), between(10, 15), 2.5), (between(22, 40), between(15, 35), 6)):
            outside = self._oval(side - across, y - ahead, between(1.5, radius), between(1.5, radius))
            neck = torch.lerp(neck, between(0, 1.6), self._within(outside) * sometimes(0.7))
        return torch.lerp(neck.abs(), between(0, 0.7) ** 2, sometimes(0.25) * between(0.7, 1.2).clamp(max=1))

    def _grey_matter(self, u: Tensor, v: Tensor, width_mm: Tensor) -> Tensor:
        """A butterfly, in coordinates that are ±1 at the cord's edge."""
        side, fullness, waist = u.abs(), between(0, 1), between(0.08, 0.26)
        front = self._oval(side - 0.24 - 0.13 * fullness, v - waist - 0.17, 0.11 + 0.15 * fullness, between(0.2, 0.27))
        bridge = torch.maximum((v - waist).abs() - between(0.05, 0.1), side - 0.3)
        depth = ((waist - v) / (waist + between(0.68, 0.85))).clamp(min=0)
        course = between(0.17, 0.25) + between(0.22, 0.36) * depth ** between(1, 1.4)
        horn = (side - course).abs() - between(0.065, 0.11) * (1 - 0.55 * depth)
        back = torch.maximum(horn, torch.maximum(v - waist, depth - 1))
        return self._within(torch.minimum(torch.minimum(front, bridge), back) * width_mm)

    def _with_canal(
        self, around: Tensor, x: Tensor, y: Tensor, pixel_mm: float, bright_share: float = 0.36
    ) -> tuple[Tensor, Tensor, Tensor]:
        a = between(3.9, 7.2)
        b = torch.minimum(between(2.9, 4.6), a * 1.05)
        # Compression dents the cord from the front, and leaves it little fluid.
        pressed = sometimes(0.2) * between(0.3, 1)
        dent = (between(0, 0.4) + 1.6 * pressed) * torch.exp(
            -(((x - pressed * between(-3, 3)) / between(1.5, 4.5)) ** 2)
        )
        bent = y + dent * torch.sigmoid(y) + between(-0.01, 0.025) * (a * a / 3 - x * x)
        to_cord = self._oval(x, bent, a, b)
        ahead, behind = (between(0.1, 4.5) * (1 - 0.9 * pressed) for _ in range(2))
        depth, rise = b + (ahead + behind) / 2, bent - (ahead - behind) / 2
        width = (a + between(1.5, 6)) * (1 + between(0, 0.35) * (rise / depth).clamp(-1, 1))
        to_sac = torch.minimum(self._oval(x - between(-1.2, 1.2), rise, width, depth), to_cord)

        white = between(0.25, 0.95)
        is_bright = sometimes(bright_share)
        fluid = torch.where(is_bright > 0, white * between(0.02, 0.9), white * (1.04 + 2.4 * between(0, 1) ** 2.5))
        # In coarse voxels, a cord that is as bright as its fluid could not be told from a larger cord.
        fluid = fluid + (1 - is_bright) * white * 0.3 * max(pixel_mm - 0.7, 0)
        dark = torch.minimum(white, fluid) * between(0, 0.8)
        rim = torch.where(sometimes(0.65) > 0, dark, between(0, 1.1))
        wall = (0.5 - (to_sac - between(1.5, 4)) / 2).clamp(0, 1)
        old_canal = (0.5 - self._oval(x, y - 0.5, between(11.5, 13), between(7.5, 8.5)) / 2).clamp(0, 1)
        picture = torch.lerp(around, rim + 0.06 * self._field(3), torch.maximum(wall, old_canal))
        picture = torch.lerp(picture, dark, self._within(to_sac - between(0, 1.2)) * sometimes(0.5))
        # Flow leaves voids in the fluid, and roots cross it.
        voids = sometimes(0.4) * between(0, 0.7) * torch.sigmoid(3 * (self._field(4) - 0.7))
        roots = self._within(((y.abs() - between(0, 4)) - between(-0.5, 0.3) * (x.abs() - a)).abs() - between(0.1, 0.6))
        fluid = torch.lerp(fluid * (1 - voids), white, roots * (x.abs() > 0.6 * a) * sometimes(0.5) * between(0, 0.8))
        picture = torch.lerp(picture, fluid, self._within(to_sac))
        picture = picture * (1 - sometimes(0.25) * between(0, 0.3) * self._within((to_cord - 0.2).abs() - 0.25))

        grey = self._grey_matter(x / a, bent / b, (a + b) / 2) * self._within(to_cord + 0.2)
        tissue = white * (1 + sometimes(0.85) * (between(0, 0.4) - 0.25 * is_bright) * grey)
        tissue = tissue * (1 + sometimes(0.2) * between(-0.15, 0.5) * torch.sigmoid(5 * (self._field(4) - 1)))
        picture = torch.lerp(picture, tissue * (1 + between(0, 0.05) * self._field(2.5)), self._within(to_cord))
        # People draw a bright cord a little inside its half height, and the more so the coarser the voxels.
        return picture, self._within(to_cord + is_bright * 0.2 * pixel_mm), grey

    def _weighted(self, picture: Tensor, cord: Tensor, x: Tensor, y: Tensor) -> Tensor:
        """By diffusion: little but the cord and its roots stands above the noise's floor."""
        near = (2 * _blurred(cord, 0.5 / self._design.pixel_mm)).clamp(max=1)
        roots = self._within((y - between(-1, 4) - between(0, 0.7) * (x.abs() - 8)).abs() - between(0.5, 1.8))
        roots = roots * torch.sigmoid(x.abs() - between(8, 13)) * sometimes(0.5) * between(0, 0.5)
        tissue = picture * torch.lerp(between(0, 0.4), torch.ones(()), near) * (1 + 0.08 * self._field(3))
        return torch.hypot(
            tissue / (picture * cord).amax(dim=(1, 2), keepdim=True).clamp(min=0.2) + roots, between(0.05, 0.5)
        )

    def _acquired(self, picture: Tensor, pixel_mm: float, noise: float) -> Tensor:
        """With shading, ghosts, blur and noise, in pixels of this size; and then as the product would sample it."""
        side, own_mm = self._design.side, self._design.pixel_mm
        picture = picture * torch.exp(between(0, 0.25) * self._field(40))
        ghost = picture.roll(int(self._chance.integers(3, side)), int(self._chance.integers(1, 3)))
        picture = torch.lerp(picture, ghost, sometimes(0.25) * between(0, 0.15))
        picture = _blurred(picture, self._chance.uniform(0, 0.6) * pixel_mm / own_mm)
        # Thick sagittal slices are coarse from left to right.
        across_mm = self._chance.uniform(1.5, 3.5) if self._chance.random() < 0.05 else pixel_mm
        if across_mm > own_mm:
            coarse = [min(round(side * own_mm / each), side) for each in (across_mm, pixel_mm)]
            picture = functional.interpolate(picture[:, None], coarse, mode="bicubic", antialias=True)[:, 0]
        grain = _blurred(torch.randn(picture.shape), self._chance.uniform(0, 0.8))
        picture = (picture + grain / grain.std() * noise * between(0, 1) ** 2).abs()
        return functional.interpolate(picture[:, None], (side, side), mode="bicubic")[:, 0]
