"""Error-correcting codes: the radio link's channel codes, and Reed-Solomon across packets (reed_solomon.py).

Each channel code has a folder, and implements `ChannelCode` (interface.py). Callers name a rate by a `RadioCode`
(codes.py), code payloads through codec.py, ask sizes of registry.py, and ask forecast.py how often a payload will fail.
"""
