from fractions import Fraction

import numpy as np

from fadecast.common.accounting import Accounting
from fadecast.common.fec.ldpc.mcs import MCS_TABLE
from fadecast.common.video.frame import VideoFormat
from fadecast.sender.accounting import packet_bits
from fadecast.sender.coder import FrameRequest, LinkEstimate, Payload, SnrReading
from fadecast.sender.protection.policy import PayloadAtRisk
from fadecast.sender.scheme import StreamSettings
from fadecast.sender.schemes.jsc.cost import CostModel
from fadecast.sender.schemes.jsc.link_view import LinkViewer
from fadecast.sender.schemes.jsc.packet_codes import choose_packet_codes


def test_the_more_a_slice_matters_the_lower_its_rate():
    video, symbols = VideoFormat(352, 288, Fraction(30)), Accounting.SYMBOLS
    settings = StreamSettings(video, 400e3, link="radio", code_family="ldpc", accounting=symbols, uses_qam=True)
    levels_db = np.random.default_rng(0).normal(12, 2, 60)
    readings = tuple(SnrReading(index / 30, level_db, MCS_TABLE[0]) for index, level_db in enumerate(levels_db))
    link = LinkEstimate(True, erasure_rate=0, packets_observed=500, round_trip_s=0.2, snr_readings=readings)
    view = LinkViewer(settings, resends=True).view(FrameRequest(60, 2.0, 400e3, 0, link), None)
    model = CostModel(view, 30 / 400e3, lambda size, code: packet_bits(size, code, symbols), adds_parity=False)
    packets = [
        PayloadAtRisk(Payload(bytes(500)), loss_distortion=damage, coding_distortion=0, loss=0) for damage in (0.003, 3)
    ]
    choose_packet_codes(packets, model, view.codes, coding_error=1.0)
    least, most = (packet.payload.code.efficiency for packet in packets)
    assert least > most
