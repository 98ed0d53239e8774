"""The H.264 encoder.

From the top down: `encoder` for a frame, `band` for a thread's rows, `slice_encoder` for a slice, and `mode_decision`
for a macroblock. Deblocking offsets and CABAC's other initial tables gained nothing, so they are unused.
"""
