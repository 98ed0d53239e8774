"""Schemes: named ways to code and protect video, and the registry that finds them."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from ..common.accounting import Accounting
from ..common.errors import InputError, unknown_name
from ..common.fec.codes import MODULATIONS, CodeFamily
from ..common.h264.parameter_sets import Profile
from ..common.spec import Parameters, named_subclasses, parse_arguments, split_spec
from ..common.video.frame import VideoFormat
from .coder import Coder

Link = Literal["packet", "radio"]
Effort = Literal["fast", "default", "best"]
Slicing = Literal["row", "auto"] | int


@dataclass(frozen=True)
class KnownChannel:
    """The channel's true state. Only the papers' schemes that assume it are allowed to look."""

    snr_db: float | None = None  # Eb/N0 where the link has constant energy per bit, otherwise Es/N0
    hard_decisions: bool = False
    loss_rate: float = 0.0


@dataclass(frozen=True)
class StreamSettings:
    """The options of one stream that a scheme's coder and the transport need."""

    video: VideoFormat
    bitrate_bps: float  # under a symbol budget, symbols a second
    frame_count: int | None = None  # where known, rate control lands on the target at the last frame
    link: Link = "packet"
    constant_bit_energy: bool = False  # transmit power follows the code rate (fixed Eb/N0), instead of being fixed
    code_family: str = CodeFamily.TURBO
    fec_rate: tuple[int, int] | None = None  # as written, not reduced: (8, 16)
    effort: Effort = "default"
    slices: Slicing = "auto"
    accounting: Accounting = Accounting.WIRE
    intact_first_frame: bool = False
    known_channel: KnownChannel | None = None
    seed: int = 0
    profile: Profile | None = None  # of our encoder; None leaves it to the scheme
    threads: int = 1
    uses_qam: bool = False  # a scheme chooses the modulation as well as the code rate
    mcs: int | None = None  # the one row of the NR table to use
    max_wire_bps: float | None = None  # a ceiling in bits, beside a symbol budget
    sheds_effort: bool = False  # a sender that has a timer goes below `effort` where that is too slow

    @property
    def peak_bps(self) -> float:
        """The highest bit rate that the video may get."""
        return self.bitrate_bps * (max(MODULATIONS) if self.accounting.counts_symbols else 1)


class Scheme(Parameters):
    """A subclass with a `name` is a scheme, and its fields are the options of `--scheme name:key=value`."""

    name: ClassVar[str]
    links: ClassVar[tuple[Link, ...]] = ("packet", "radio")
    uses_feedback: ClassVar[bool] = False  # without it, the packets sent do not depend on what the channel does
    knows_channel: ClassVar[bool] = False
    usual_profile: ClassVar[Profile] = "baseline"  # the papers'
    needs_our_decoder: ClassVar[bool] = False  # its H.264 has standard syntax, but a stock decoder would drift
    file_options: ClassVar[tuple[str, ...]] = ()  # those that name a file, which a sweep must fingerprint and ship

    @abstractmethod
    def coder(self, settings: StreamSettings) -> Coder:
        """A new coder for one stream."""

    def decoding(self) -> str:
        """The spec of the decoder that the receiver needs. The stream's description carries it there."""
        return "h264:conceal=copy"

    def h264_profile(self, wanted: Profile | None) -> Profile:
        """The profile that it sends when `--profile` is `wanted`, if it sends H.264."""
        return wanted or self.usual_profile

    def with_fixed_rate(self) -> "Scheme":
        """The scheme to use under `--fec-rate`, which may leave it nothing to learn from feedback."""
        return self


def known_schemes() -> dict[str, type[Scheme]]:
    """Every scheme by its name: those in schemes/, and any that a user has defined."""
    return named_subclasses(Scheme, f"{__package__}.schemes")


def parse_scheme(spec: str) -> Scheme:
    """The scheme that a spec such as `jsc:resend=no` names. Raises InputError."""
    name, arguments = split_spec(spec)
    schemes = known_schemes()
    if name not in schemes:
        raise unknown_name("scheme", name, schemes)
    try:
        return schemes[name].from_user(parse_arguments(arguments))
    except InputError as error:
        raise InputError(f"scheme {name}: {error}") from None
