"""A small learned joint source-channel code in PyTorch, trained on a CPU and swept against the built-in schemes.

    python autoencoder.py TRAINING_CLIP... --test TEST_CLIP --out runs/autoencoder

It follows the idea of Bourtsoulatze, Burth Kurka and Gunduz, "Deep joint source-channel coding for wireless image
transmission". Here the input is a group of four frames in 4:2:0, so that the network can use what they share.
"""

import argparse
import time

import av
import numpy as np
import torch
from torch import nn
from torch.nn.functional import pixel_shuffle, pixel_unshuffle

import fadecast

GROUP, BLOCK, CHANNELS = 4, 8, 24  # an 8x8 block of four frames becomes 12 symbols: 1/64 of one for each RGB sample
WIDTH, HEIGHT, CROP = 176, 144, 48


class Transform(nn.Module):
    """A linear map of each block, and a correction that also sees the blocks around it."""

    def __init__(self, inputs: int, outputs: int, hidden: int = 64) -> None:
        super().__init__()
        self.linear = nn.Conv2d(inputs, outputs, 1)
        self.correction = nn.Sequential(
            *(nn.Conv2d(inputs, hidden, 1), nn.PReLU()),
            *(nn.Conv2d(hidden, hidden, 3, padding=1), nn.PReLU()),
            nn.Conv2d(hidden, outputs, 1),
        )

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return self.linear(values) + self.correction(values)


def to_blocks(planes: tuple[np.ndarray, ...]) -> torch.Tensor:
    """The planes Y, U and V of some frames, with all the samples of a block as channels."""
    scaled = (torch.from_numpy(plane) / 128.0 - 1 for plane in planes)
    return torch.cat([pixel_unshuffle(plane, BLOCK // step) for plane, step in zip(scaled, (1, 2, 2), strict=True)])


def from_blocks(blocks: torch.Tensor) -> tuple[np.ndarray, ...]:
    planes = ((blocks + 1) * 128).round().clamp(0, 255).byte().split([GROUP * BLOCK**2 // n for n in (1, 4, 4)])
    return tuple(pixel_shuffle(plane, BLOCK // step).numpy() for plane, step in zip(planes, (1, 2, 2), strict=True))


def read_planes(clip: str) -> tuple[np.ndarray, ...]:
    with av.open(clip) as container:
        frames = np.stack(
            [f.to_ndarray(width=WIDTH, height=HEIGHT, format="yuv420p") for f in container.decode(video=0)]
        )
    chroma = frames[:, HEIGHT:].reshape(-1, 2, HEIGHT // 2, WIDTH // 2)
    return frames[:, :HEIGHT], chroma[:, 0], chroma[:, 1]


def random_crop(clips: list[tuple[np.ndarray, ...]], rng: np.random.Generator) -> torch.Tensor:
    planes = clips[rng.integers(len(clips))]
    start = rng.integers(len(planes[0]) - GROUP + 1)
    top, left = 2 * rng.integers((HEIGHT - CROP) // 2), 2 * rng.integers((WIDTH - CROP) // 2)
    crops = (
        plane[start : start + GROUP, top // step : (top + CROP) // step, left // step : (left + CROP) // step]
        for plane, step in zip(planes, (1, 2, 2), strict=True)
    )
    return to_blocks(tuple(crops))


def train(clips: list[tuple[np.ndarray, ...]], steps: int, esn0_db: float) -> tuple[nn.Module, nn.Module]:
    samples, rng = GROUP * BLOCK**2 * 3 // 2, np.random.default_rng(0)
    encoder, decoder = Transform(samples, CHANNELS), Transform(CHANNELS, samples)
    optimiser = torch.optim.Adam([*encoder.parameters(), *decoder.parameters()])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 2e-3, total_steps=steps, pct_start=0.1)
    for _ in range(steps):
        batch = torch.stack([random_crop(clips, rng) for _ in range(16)])
        sent = encoder(batch)
        sent = sent / sent.square().mean((1, 2, 3), keepdim=True).sqrt()  # as the channel will scale it
        loss = (decoder(sent + 10 ** (-esn0_db / 20) * torch.randn_like(sent)) - batch).square().mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return encoder.requires_grad_(False), decoder.requires_grad_(False)


class Autoencoder(fadecast.SymbolCodec):
    pixels = "yuv"
    group_frames: int = GROUP
    encoder: nn.Module
    decoder: nn.Module

    def encode(
        self, frames: tuple[np.ndarray, ...], budget: fadecast.SymbolBudget, context: fadecast.CodecContext
    ) -> np.ndarray:
        return self.encoder(to_blocks(frames)).numpy().ravel().view(np.complex64)

    def decode(self, received: fadecast.ReceivedSymbols, context: fadecast.CodecContext) -> tuple[np.ndarray, ...]:
        values = torch.from_numpy(received.symbols.view(np.float32)) * 2**0.5  # a symbol's power is split over I and Q
        return from_blocks(self.decoder(values.reshape(CHANNELS, context.height // BLOCK, context.width // BLOCK)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("training_clips", nargs="+")
    parser.add_argument("--test", required=True)
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("--out")
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    encoder, decoder = train([read_planes(clip) for clip in arguments.training_clips], arguments.steps, esn0_db=7)
    print(f"trained in {time.process_time():.0f} s of CPU time")
    learned = {"label": "autoencoder", "scheme": Autoencoder(encoder=encoder, decoder=decoder)}
    results = fadecast.sweep(
        input=arguments.test,
        size=f"{WIDTH}x{HEIGHT}",
        frames=64,
        bandwidth_ratio=0.02,
        scheme=[learned, "softcast", "x265", "jsc"],
        channel="awgn:esn0={esn0}",
        variables={"esn0": [-5, 0, 5, 10, 15]},
        metrics=[],
        workers=1,
        out=arguments.out,
    )
    print(results)
