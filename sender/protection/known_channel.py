"""Protection for a channel whose state the sender knows, as in the papers: fixed options, and no feedback."""

import functools
from collections.abc import Sequence

from ...common.errors import InputError
from ...common.fec.codes import RadioCode
from ...common.fec.forecast import loss_probability
from ..coder import FrameRequest
from ..scheme import KnownChannel, StreamSettings
from .policy import Option, Plan, ProtectionPolicy
from .radio_codes import offered_codes
from .snr_forecast import CLEAN_SNR_DB, esn0_db_of

_TYPICAL_SIZE_BYTES = 100  # of a slice. This and the next are rules of thumb.
_LOSS_PENALTY = 5  # in choosing a default code, a loss is reckoned to waste this many slices


class KnownChannelPolicy(ProtectionPolicy):
    """Offers every frame the same codes, each with its loss on the nominal channel."""

    uses_loss_distortion = False

    def __init__(self, settings: StreamSettings, equal: bool, may_discard: bool) -> None:
        """With `equal`, there is one code: that of `--fec-rate`, or else the one with the best throughput."""
        super().__init__(settings)
        self._channel = settings.known_channel or KnownChannel()
        options: Sequence[Option]
        if settings.link == "packet":
            if settings.fec_rate:
                raise InputError("with this scheme --fec-rate names a radio code, but the link carries packets")
            options = [self.plain_option(self._channel.loss_rate)]
        else:
            options = [self._option(code) for code in offered_codes(settings)]
        self._plan = Plan([max(reversed(options), key=_throughput)] if equal else options, None, may_discard)

    def plan(self, request: FrameRequest, lambda_: float) -> Plan:
        return self._plan

    def _option(self, code: RadioCode) -> Option:
        channel = self._channel
        esn0_db = esn0_db_of(CLEAN_SNR_DB if channel.snr_db is None else channel.snr_db, code, self.settings)

        def loss(size_bytes: int) -> float:
            return 1 - (1 - channel.loss_rate) * (
                1 - loss_probability(code, size_bytes, esn0_db, channel.hard_decisions)
            )

        return Option(
            code, functools.cache(loss), functools.cache(lambda size_bytes: self.packet_bits(size_bytes, code))
        )


def _throughput(option: Option) -> float:
    """What a default code is ranked by: the slices that arrive for each bit, with losses penalised."""
    return (1 - option.loss(_TYPICAL_SIZE_BYTES)) ** _LOSS_PENALTY / option.bits(_TYPICAL_SIZE_BYTES)
