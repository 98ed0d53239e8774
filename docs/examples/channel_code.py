"""A channel code: two convolutional codes of memory 2, with a Viterbi decoder that works on all blocks at once.

fadecast simulate --plugin channel_code.py --code viterbi --channel awgn:esn0=2 --size qcif --bitrate 128k --frames 30
"""

import numpy as np

import fadecast

GENERATORS = {"1/2": (0b111, 0b101), "1/3": (0b111, 0b111, 0b101)}


def outputs(rate: str) -> np.ndarray:
    """The coded bits for each content of the register, whose lowest bit is the newest."""
    return np.array([[(register & taps).bit_count() % 2 for taps in GENERATORS[rate]] for register in range(8)])


class Convolutional(fadecast.ChannelCode):
    name = "viterbi"
    rates = ("1/2", "1/3")

    def encode(self, bits: np.ndarray, rate: str) -> np.ndarray:
        padded = np.pad(bits, ((0, 0), (2, 2)))  # the tail brings the register back to zero
        registers = 4 * padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]
        return outputs(rate)[registers].reshape(len(bits), -1)

    def decode(self, llrs: np.ndarray, rate: str, bit_count: int) -> np.ndarray:
        blocks, steps = len(llrs), bit_count + 2
        # By step, register and block: how well the register's coded bits agree with what was received.
        branch_metrics = (llrs.reshape(blocks, steps, -1) @ (1.0 - 2 * outputs(rate).T)).transpose(1, 2, 0)
        metrics, oldest_bits = np.repeat([[0.0], [-1e9], [-1e9], [-1e9]], blocks, axis=1), []
        for branches in branch_metrics:
            paths = metrics.repeat(2, axis=0) + branches
            oldest_bits.append(paths[4:] > paths[:4])
            metrics = np.maximum(paths[:4], paths[4:])
        # Trace the surviving path back from state zero, where the tail left the encoder.
        state, bits, columns = np.zeros(blocks, int), [], np.arange(blocks)
        for oldest in reversed(oldest_bits):
            bits.append(state & 1)
            state = state >> 1 | oldest[state, columns] << 1
        return np.array(bits[::-1]).T[:, :bit_count]


if __name__ == "__main__":
    for code in (Convolutional(), "turbo"):
        summary = fadecast.simulate(size="qcif", frames=30, bitrate="128k", channel="awgn:esn0=2", code=code)
        print(f"{summary['psnr_y']:.1f} dB, with packets at the rates {summary['code_rates']}")
