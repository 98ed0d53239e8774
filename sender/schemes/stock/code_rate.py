"""Link adaptation as a stock radio does it on BPSK: one code rate for all packets, from the reported SNR."""

import math

from ....common.fec.codes import RadioCode
from ....common.fec.forecast import loss_probabilities
from ...accounting import packet_bits
from ...coder import FrameRequest, LinkEstimate, PacketStatus
from ...protection.radio_codes import fixed_code, offered_codes, payload_limit
from ...scheme import StreamSettings
from .damage import damage_cost_frames, retransmission_rounds

CHOICE_INTERVAL_S = 0.1  # a choice forecasts every code, so it is not made for each frame
PAYLOAD_BYTES = 630  # one turbo block
SNR_WINDOW_S = 1.0  # several fades, at a Doppler shift of 5 Hz
MAX_SNR_SAMPLES = 24  # bounds the work of a choice
SNR_MARGIN_DB = 0.2  # since packets shorter than the usual one fail more often


class LinkAdaptation:
    """Chooses the code that costs least in bits sent plus damage expected, over the SNRs of the last second."""

    def __init__(self, settings: StreamSettings) -> None:
        self._settings = settings
        self._codes = offered_codes(settings)
        self.weakest = self._codes[0]
        self._code = self._codes[-1]
        self._chosen_s = -math.inf

    @property
    def payload_bytes(self) -> int:
        return payload_limit(PAYLOAD_BYTES, self._code)

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        """Does nothing, since the SNR readings are all that it needs."""

    def choose(self, request: FrameRequest) -> RadioCode:
        """The code for this frame's packets."""
        if request.now_s >= self._chosen_s + CHOICE_INTERVAL_S:
            self._code, self._chosen_s = fixed_code(self._settings) or self._cheapest(request), request.now_s
        return self._code

    def _cheapest(self, request: FrameRequest) -> RadioCode:
        link, settings = request.link, self._settings
        if not link.snr_readings or not link.informed:
            return self._codes[-1]
        fps = float(settings.video.fps)
        full_packets = request.bitrate_bps / fps / packet_bits(self.payload_bytes, self._code, settings.accounting)
        packets = math.ceil(full_packets)
        payload_bytes = max(1, int(self.payload_bytes * full_packets / packets))
        rounds, damage_cost = retransmission_rounds(link), damage_cost_frames(link, fps)

        def cost(code: RadioCode) -> float:
            losses = loss_probabilities(code, payload_bytes, self._recent_esn0_db(link, code), link.hard_decisions)
            loss = min(float(losses.mean()), 0.999)
            failure = 1 - (1 - loss ** (rounds + 1)) ** packets
            return -math.log(code.rate) - math.log(1 - loss) + damage_cost * failure

        return min(reversed(self._codes), key=cost)

    def _recent_esn0_db(self, link: LinkEstimate, code: RadioCode) -> list[float]:
        """A sample of the Es/N0 that packets under this code would have met in the last second."""
        since_s = link.snr_readings[-1].sent_s - SNR_WINDOW_S
        recent = [reading for reading in link.snr_readings if reading.sent_s > since_s]
        shift = 10 * self._settings.constant_bit_energy
        return [
            reading.esn0_db - SNR_MARGIN_DB + shift * math.log10(code.rate / reading.code.rate)
            for reading in recent[:: -(-len(recent) // MAX_SNR_SAMPLES)]
        ]
