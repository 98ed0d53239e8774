"""The stock stacks that the other schemes are measured against: four standard encoders on one transport.

coder.py joins these parts, none of which knows the codec:

    rate.py         What the encoder may spend, once headers, parity and retransmissions have had their share.
    parity.py       The packet size and the Reed-Solomon parity, on a packet link.
    code_rate.py    The radio code on BPSK. On QAM, outer_loop.py chooses it with the modulation.
    recovery.py     Whether a late retransmission or a key frame ends a freeze.
"""
