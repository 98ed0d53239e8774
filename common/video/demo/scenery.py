"""Painting the clip's layers. Lengths are in picture heights, so that every size shows the same scene."""

import numpy as np
from numpy.typing import NDArray

from .canvas import Picture

Field = NDArray[np.floating]

SUN = (0.26, 0.27)  # from the left as a share of the width, and from the top
SHORE = 0.68
_SUNLIGHT = "#ffd9a0"


def _colour(code: str) -> Field:
    return np.frombuffer(bytes.fromhex(code[1:]), np.uint8) / np.float32(255)


def _gradient(position: Field, *codes: str) -> Field:
    """The colours spread evenly from 0 to 1."""
    stops, steps = np.array([_colour(code) for code in codes]), np.linspace(0, 1, 1024)
    shades = np.stack([np.interp(steps, np.linspace(0, 1, len(codes)), channel) for channel in stops.T], -1)
    return shades.astype(np.float32)[(position.clip(0, 1) * (len(steps) - 1)).astype(int)]


def _mix(under: Field, over: Field, share: Field) -> Field:
    return under + (over - under) * share.clip(0, 1)[..., None]


def _picture(colour: Field, opacity: Field | float) -> Picture:
    picture = np.empty((*np.broadcast_shapes(colour.shape[:-1], np.shape(opacity)), 4), np.float32)
    picture[..., :3], picture[..., 3] = colour, opacity
    return picture


class Painter:
    """Paints the scene's layers for a picture that is `height` pixels high."""

    def __init__(self, height: int) -> None:
        self._scale = height

    def _grid(self, width: float, height: float) -> tuple[Field, Field]:
        columns, rows = (2 * max(2, round(length * self._scale / 2)) for length in (width, height))
        x, y = np.meshgrid(np.arange(columns, dtype=np.float32), np.arange(rows, dtype=np.float32))
        return x / self._scale, y / self._scale

    def _edge(self, inside: Field) -> Field:
        """Opacity from the distance inside an outline, one pixel soft."""
        return (inside * self._scale + 0.5).clip(0, 1)

    def _noise(self, like: Field, seed: int, feature: float, roughness: float, stretch: float = 1) -> Field:
        """Fractal noise of variance 1 that tiles. A wave's phase depends on its number alone, not on the resolution."""
        rows, columns = like.shape
        down, across = np.fft.fftfreq(rows, 1 / rows)[:, None], np.fft.rfftfreq(columns, 1 / columns)
        frequency = np.hypot(down / rows, across * stretch / columns) * self._scale * feature
        phase = np.sin(down * 12.9898 + across * 78.233 + seed) * 43758.5453 % 1
        amplitude = (1 + frequency**2) ** (roughness - 2) * (frequency > 0)
        angle = (2 * np.pi * phase).astype(np.float32)
        noise = np.fft.irfft2(amplitude.astype(np.float32) * (np.cos(angle) + 1j * np.sin(angle)), like.shape)
        return (noise / noise.std()).astype(np.float32)

    def sky(self, width: int) -> Picture:
        x, y = self._grid(width / self._scale, SHORE + 0.02)
        distance = np.hypot(x - SUN[0] * width / self._scale, y - SUN[1])
        colour = _gradient(y / 0.55, "#27458c", "#5b74b8", "#c293b4", "#fbb187", "#ffd596")
        colour = _mix(colour, _colour(_SUNLIGHT), 1.1 * np.exp(-distance / 0.16))
        return _picture(_mix(colour, _colour("#fffbea"), (0.042 - distance) / 0.012), 1)

    def clouds(self) -> Picture:
        _, y = self._grid(3, 0.42)
        density = self._noise(y, 3, 0.17, 1.08, stretch=3.5)
        light = density - np.roll(density, -max(1, self._scale // 90), axis=0)
        colour = _gradient(0.35 + 0.45 * light + y * 0.7 - 0.1 * density, "#6f69a5", "#d78f9f", "#ffc39c", "#fff0cf")
        return _picture(colour, (density * 0.7 - 0.12).clip(0, 0.92) * np.sin(np.pi * (y + 0.06) / 0.48))

    def mountains(self) -> Picture:
        x, y = self._grid(3, 0.44)
        depth = y / y.max()  # of the ground plan, whose first row is the nearest
        ridges = 1.5 - np.abs(self._noise(x, 11, 0.75, 0.2)) - 0.3 * np.abs(self._noise(x, 5, 0.16, 0.4))
        ground = 0.2 * np.exp(0.75 * ridges - 1) * np.sin(np.pi * depth * 0.85) + 0.0035 * self._noise(x, 7, 0.06, 0.9)
        towards_sun = (np.roll(ground, -1, axis=1) - np.roll(ground, 1, axis=1)) * self._scale / 2
        light = 0.42 + 0.5 * np.tanh(towards_sun * 1.1)
        rock = _gradient(light, "#33386b", "#62568a", "#d8917e")
        snow = _gradient(light, "#7a82c0", "#c5b2d6", "#ffe9d2")
        colour = _mix(rock, snow, (ground + 0.022 * self._noise(x, 2, 0.04, 1.2) - 0.105) / 0.012)
        colour = _mix(colour, _colour("#d9a3ab"), 0.75 * np.exp(-(ground + 0.1 * depth) / 0.07) + 0.2 * depth)
        return self._seen_from_the_front(colour, ground + 0.2 * depth)

    def _seen_from_the_front(self, colour: Field, elevation: Field) -> Picture:
        """Each pixel takes the colour of the nearest ground that reaches up to it."""
        rows, columns = elevation.shape
        skyline = np.maximum.accumulate(elevation * self._scale).clip(0, rows - 2)
        cells = np.ceil(skyline).astype(int) * columns + np.arange(columns)
        hidden = np.bincount(cells.ravel(), minlength=rows * columns).reshape(rows, columns).cumsum(0)
        nearest = np.minimum(hidden, skyline.argmax(0))
        opacity = (skyline[-1] - np.arange(rows, dtype=np.float32)[:, None]).clip(0, 1)
        return _picture(colour[nearest, np.arange(columns)], opacity)[::-1]

    def forest(self, seed: int, height: float, tree: float, shades: tuple[str, str, str]) -> Picture:
        """Hills of pines that are about `tree` tall, from dark to sunlit `shades`."""
        x, y = self._grid(3, height)
        hills = self._noise(x, seed, 1.1, 0.1)[0]
        crest = tree * 1.3 + (height - tree * 1.3) * (hills - hills.min()) / np.ptp(hills)
        picture = _picture(_colour(shades[0]), 1) * self._edge(y - crest)[..., None]
        random = np.random.default_rng(seed)
        pines = [self._pine(tree * size, shades, seed + kind) for kind, size in enumerate(np.linspace(0.7, 1.25, 6))]
        count = round(14 * height / tree**2)
        columns = (random.random(count) * x.shape[1]).astype(int)
        feet = crest[columns] + tree * 0.2 + np.sort(random.random(count)) ** 1.5 * (height - crest[columns])
        for column, foot, kind in zip(
            columns, feet * self._scale, random.integers(len(pines), size=count), strict=True
        ):
            _stamp(picture, pines[kind], int(foot), column)
        picture[..., :3] /= np.maximum(picture[..., 3:], 1e-3)
        return picture

    def _pine(self, height: float, shades: tuple[str, ...], seed: int) -> Picture:
        x, y = self._grid(height * 0.5, height)
        x = x - x.mean()
        needles = self._noise(x, seed, height / 14, 1.2)
        tier = (y / height * 8 - 5 * np.abs(x) / height + 0.12 * needles) % 1
        opacity = (
            self._edge(y * (0.14 + 0.085 * tier + 0.012 * needles) - np.abs(x)) * (1.04 - y / height).clip(0, 0.1) * 10
        )
        light = 0.18 + 0.35 * tier + 0.1 * needles - 2.4 * x / height - 0.25 * y / height + 0.06 * (seed % 4)
        return _picture(_gradient(light, *shades), opacity)

    def water(self) -> Picture:
        _, y = self._grid(2, 1.02 - SHORE)
        depth = y / y.max()
        waves = self._noise(y, 8, 0.012, 0.6, stretch=9) * (0.4 + depth)
        colour = _mix(_gradient(depth, "#5d5f96", "#1d3566"), _colour(_SUNLIGHT), (waves - 1.1) * 0.9)
        return _picture(colour, 0.24 + 0.26 * depth + 0.06 * np.abs(waves))

    def reeds(self) -> Picture:
        x, y = self._grid(2.5, 0.22)
        picture = np.zeros((*x.shape, 4), np.float32)
        random = np.random.default_rng(4)
        for _ in range(260):
            place = random.choice((0.1, 0.22, 0.55, 0.8)) + random.normal(0, 0.028)
            blade = self._blade(random.uniform(0.06, 0.21), random.normal(0.05, 0.16), random.random())
            _stamp(picture, blade, len(y), int(place * x.shape[1]))
        picture[..., :3] /= np.maximum(picture[..., 3:], 1e-3)
        return picture

    def _blade(self, height: float, lean: float, light: float) -> Picture:
        x, y = self._grid(height, height)
        risen = 1 - y / height
        opacity = self._edge(0.0042 * (1 - risen**2) - 0.0008 - np.abs(x - height / 2 - lean * height * risen**2))
        return _picture(_gradient(risen * (0.3 + 0.8 * light), "#0d1c22", "#37502e", "#e0b55e"), opacity)

    def balloon(self, radius: float, stripes: tuple[str, ...]) -> Picture:
        x, y = self._grid(2.3 * radius, 3.2 * radius)
        x, y = (x - x.mean()) / radius, y / radius - 1.1
        outline = np.where(y < 0.45, np.sqrt((1 - y**2).clip(1e-4)), 0.893 - 0.5 * (y - 0.45) - 0.27 * (y - 0.45) ** 2)
        turn = np.arcsin((x / outline.clip(1e-2)).clip(-1, 1))
        gore = (turn / np.pi + 0.5) * 9
        chevron = y + 0.22 * np.abs(gore % 1 - 0.5) - 0.14 * np.cos(turn)
        cloth = _gradient((np.cos(np.pi * (gore - 0.5)) * 3 + 0.5).clip(0, 1), *stripes[:2])
        cloth = _mix(cloth, _colour(stripes[2]), self._edge((0.14 - np.abs(chevron - 0.2)) * radius))
        light = (0.62 + 0.42 * np.cos(turn + 0.8) - 0.14 * y) * (0.88 + 0.12 * np.abs(np.sin(np.pi * gore)) ** 0.5)
        envelope = self._edge(
            np.minimum(np.where(y < 0.45, 1 - np.hypot(x, y), outline - np.abs(x)), 1.38 - y) * radius
        )
        basket = self._edge(np.minimum(0.14 - np.abs(x), 0.11 - np.abs(y - 1.76)) * radius)
        ropes = self._edge(np.minimum(-np.abs(np.abs(x) - 0.5 + 0.23 * y), 0.2 - np.abs(y - 1.5)) * radius)
        colour = _mix(_gradient(0.5 - 3 * x, "#2e1c1c", "#8a5630"), cloth * light[..., None], envelope)
        return _picture(colour, np.maximum(envelope, np.maximum(basket, ropes)))

    def boat(self, height: float) -> Picture:
        """A sailing boat, above its reflection."""
        x, y = self._grid(height, height)
        x, y = x / height - 0.5, y / height
        mainsail = np.minimum(np.minimum(0.02 - x, x + 0.42 * y**0.8 - 0.03), 0.82 - y)
        jib = np.minimum(np.minimum(x - 0.05, 0.45 * (y - 0.06) - x), 0.83 - y)
        hull = self._edge(np.minimum(y - 0.87, 0.44 - np.abs(x) - 0.8 * (y - 0.87)) * height)
        colour = _mix(_gradient(0.5 + x * 1.3, "#fff6e0", "#ffdcb8", "#c9a9bd"), _colour("#a3262c"), hull)
        boat = _picture(colour, np.maximum(self._edge(np.maximum(mainsail, jib) * height), hull))
        return np.concatenate([boat, boat[::-1] * _picture(np.full(3, 0.8, np.float32), y[::-1] * 0.5)])


def _stamp(panorama: Picture, sprite: Picture, foot: int, left: int) -> None:
    """Lay a sprite on a panorama whose colours are multiplied by their opacity."""
    top, bottom = max(0, foot - len(sprite)), min(len(panorama), foot)
    visible = sprite[top - foot + len(sprite) : bottom - foot + len(sprite)]
    columns = (left + np.arange(sprite.shape[1])) % panorama.shape[1]
    solid = _picture(visible[..., :3], 1)
    panorama[top:bottom, columns] = _mix(panorama[top:bottom, columns], solid, visible[..., 3])
