"""For how long a lost packet is worth repairing.

Sender and receiver must agree, so the three limits follow from one figure. Each is counted from the moment at which the
packet's frame is shown.
"""

DEFAULT_PLAYOUT_BUFFER_S = 0.15  # which a sender assumes until the receiver has reported its own

# The receiver can decode again from this far back. It covers three retransmissions on a path of 200 ms each way.
REPAIR_HISTORY_S = 1.25

_MARGIN = 0.8  # for one more trip across the path, and its jitter
GIVE_UP_S = _MARGIN * REPAIR_HISTORY_S  # the sender repairs nothing older, so all that it sends gets used
PLANNED_REPAIR_S = _MARGIN * GIVE_UP_S  # a scheme counts on no later repair, so all that it plans gets sent
