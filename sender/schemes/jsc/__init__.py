"""Scheme `jsc`: source coding, parity, retransmission and radio code chosen by one cost, from feedback.

For each frame, policy.py takes these steps:

    link_view.py        The reports become a forecast of each code's losses, and of the time that repair takes.
    planner.py          Before the frame is coded, the packet size and code are chosen for a typical frame.
    cost.py             Once it is coded, its own loss distortion decides its code and the amount of parity.
    recovery_model.py   That cost needs to know how long a lost packet stays missing, which a Markov chain predicts.
    packet_codes.py     On QAM, slices that stand alone may then each get another code.
    window.py           The parity is computed over all recent packets that are not known to have arrived.
"""
