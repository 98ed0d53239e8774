"""The coder of every scheme that uses our own H.264 encoder.

Start with `coder`, which takes a frame through `rate_control`, `reference_choice`, `slice_search` and `packetiser`.
`encoder/` codes the slices, and `distortion/` estimates what the receiver will make of them.
"""
