"""Recorded channels: reading a file into a `Trace` (trace.py), which the model `trace` then replays.

reader.py is the way in. It recognises the format and calls one of these:

    programs/             the logs of ping, iperf3 and other measuring programs
    logs.py               any table. table.py and cells.py parse it, columns.py, headings.py and units.py find what it
                          holds, and timeline.py and quantities.py turn that into steps in time.
    json_steps.py         AlphaRTC's and Sabre's JSON
    patterns.py           loss patterns, bit-error masks and G.192
    capture.py            packet captures, which pcap.py and ip.py unpack
    replay.py             a run's own channel.csv, which record.py writes

The first three mostly give `Measurements` (measurements.py): capacity, delay, loss and SNR over time.
"""
