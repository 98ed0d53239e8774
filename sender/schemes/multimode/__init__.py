"""The multimode codec's encoder.

A group of frames starts with an intra frame, and the others are predicted from the last reconstruction without motion
compensation (coder.py). Each 8x8 DCT block takes one of up to 32 modes by distortion plus lambda times rate
(mode_decision.py). Intra and inter blocks, of luma and of chroma, have a set of modes each. One lambda serves the rest
of this group and the next, and picks the nearest design (rate_control.py). With feedback, the sender counts which state
followed each reported one, and takes the design of least expected cost (switching.py).

The rest is in common/multimode. A mode gives each coefficient 0 to 8 bits of a Lloyd-Max quantiser, in natural binary
code (design.py). Modes are Huffman-coded, with a run of empty blocks as one symbol (mode_code.py). Each bit has its own
rate of the memory-6 RCPC family, from none to 1/3 (protection.py). The receiver finds the channel's state by coding the
well-protected bits again and counting the differences, or from the noise of soft values, and then estimates each
coefficient by equation 2 (soft_estimate.py).

A packet is a radio frame on any link, of up to 1,200 bytes by default (layout.py). If its header fails the CRC, its
macroblocks keep what they held until the next intra frame. The code rate in the results is that header's.
"""
