"""A live run from asyncio. In a notebook, write `await fadecast.run(...)` in a cell."""

import asyncio

import fadecast

summary = asyncio.run(fadecast.run(size="qcif", duration="1s", bitrate="200k", channel="loss:rate=5%"))
print(f"{summary['psnr_y']:.1f} dB, shown {summary['delay_ms']['p50']:.0f} ms after capture")
