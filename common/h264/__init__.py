"""H.264 Constrained Baseline and Constrained High: the decoder, and all that the encoder shares with it.

Numbers such as 8.4.2.2 and table 9-5 cite ITU-T H.264. To follow a stream through the decoder, read `stream`,
`decoder`, `slice_parser` and `slice_decoder` in that order.
"""
