"""From a Scenario to its source and its three endpoints. Both drivers build them here."""

import functools
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from ...channel.channel import Channel
from ...channel.specs import ModelOrSpec, nominal_condition, parse_model
from ...common.accounting import Accounting
from ...common.errors import InputError
from ...common.extension import is_users, name_of
from ...common.video.frame import Frame, VideoFormat
from ...common.wire.sdp import SessionDescription
from ...sender.scheme import KnownChannel, Link, Scheme, StreamSettings, parse_scheme
from ..plugins.controller import controller_factory, parse_controller
from .fields import MIN_SYMBOL_RATE
from .model import Scenario
from .parts import installed_code, offer_decoder

# Each process imports only the end that it runs.
if TYPE_CHECKING:
    from ...common.video.reader import Video
    from ...receiver.receiver import Receiver
    from ...sender.sender import Sender

_IN_SYMBOLS = {"wire": Accounting.SYMBOLS, "ip": Accounting.SYMBOLS_IP}


def open_source(scenario: Scenario, notify: Callable[[str], None]) -> "Video":
    """Open the scenario's input, at its size, rate and length."""
    from ...common.video.reader import open_video
    from .filtered_input import decoder_of_filtered

    return open_video(
        scenario.input,
        frames=scenario.frames,
        duration_s=scenario.duration_s,
        fps=scenario.fps,
        size=scenario.size,
        loop=scenario.loop,
        notify=notify,
        other_decoder=decoder_of_filtered,
    )


def scheme_of(scenario: Scenario) -> Scheme:
    scheme = parse_scheme(scenario.scheme) if isinstance(scenario.scheme, str) else scenario.scheme
    return scheme.with_fixed_rate() if scenario.fec_rate else scheme


def link_of(scenario: Scenario) -> Link:
    """Whether the sender has a packet link or a radio link."""
    if scenario.needs_radio:
        return "radio"
    return nominal_condition(scenario.channel).link if scenario.link == "auto" else scenario.link


def symbol_rate_of(scenario: Scenario, video: VideoFormat) -> float | None:
    """The budget in symbols a second, or None if it is in bits."""
    if scenario.bandwidth_ratio is None:
        return scenario.symbol_rate
    rate = scenario.bandwidth_ratio * 3 * video.width * video.height * float(video.fps)
    if rate < MIN_SYMBOL_RATE:
        raise InputError(f"bandwidth_ratio: that is {rate:.0f} symbols a second for this video, and 1k is the least")
    return rate


def with_models(scenario: Scenario) -> Scenario:
    """The same scenario with its channel specs parsed, so that traces are read once however often it is built."""

    def parse(chain: Iterable[ModelOrSpec]) -> list[ModelOrSpec]:
        return [parse_model(spec) for spec in chain]

    return scenario.changed(channel=parse(scenario.channel), return_channel=parse(scenario.return_channel))


def stream_settings(scenario: Scenario, video: VideoFormat, frame_count: int | None) -> StreamSettings:
    """What the scenario tells a scheme about the stream that it is to code."""
    condition = nominal_condition(scenario.channel)
    known = KnownChannel(condition.snr_db, condition.hard_decisions, condition.loss_rate)
    symbol_rate = symbol_rate_of(scenario, video)
    return StreamSettings(
        video=video,
        bitrate_bps=symbol_rate or scenario.bitrate_bps,
        frame_count=frame_count,
        link=link_of(scenario),
        constant_bit_energy=condition.constant_bit_energy if scenario.power == "auto" else scenario.power == "per-bit",
        code_family=installed_code(scenario.code_family, with_table=link_of(scenario) == "radio"),
        fec_rate=scenario.fec_rate,
        effort="default" if scenario.effort == "auto" else scenario.effort,
        sheds_effort=scenario.effort == "auto",
        profile=scenario.profile,
        threads=scenario.threads or 1,
        slices=scenario.slices,
        accounting=_IN_SYMBOLS[scenario.accounting] if symbol_rate else Accounting(scenario.accounting),
        intact_first_frame=scenario.intact_first_frame,
        known_channel=known if scheme_of(scenario).knows_channel else None,
        seed=scenario.seed,
        uses_qam=bool(symbol_rate) and not condition.hard_decisions,
        mcs=scenario.mcs,
        max_wire_bps=scenario.ceiling_bps if symbol_rate else None,
    )


def build_sender(
    scenario: Scenario,
    video: VideoFormat,
    frame_count: int | None,
    frames: Iterator[Frame],
    for_players: bool = False,
    for_latecomers: bool = False,
    timer: Callable[[], float] = lambda: 0.0,
) -> "Sender":
    """The sender that the scenario describes."""
    from ...sender.sender import Sender

    settings = stream_settings(scenario, video, frame_count)
    scheme, controller = scheme_of(scenario), controller_factory(scenario.congestion)
    if is_users(parse_controller(scenario.congestion)) and not scheme.uses_feedback:
        _warn_once(f"scheme {name_of(scheme)} hears no reports, so it runs without a congestion controller")
    return Sender(settings, scheme, frames, for_players, for_latecomers, timer=timer, controller=controller)


@functools.cache
def _warn_once(text: str) -> None:
    logging.getLogger("fadecast").warning("%s", text)


def build_channel(scenario: Scenario, run: int = 0) -> Channel:
    """The channel that the scenario describes, with the seed of its run number `run`."""
    installed_code(scenario.code, with_table=False)
    return Channel(
        scenario.channel,
        scenario.return_channel,
        delay_s=scenario.delay_s,
        seed=scenario.seed + run,
        intact_first_frame=scenario.intact_first_frame,
    )


def build_receiver(scenario: Scenario, session: SessionDescription | None = None) -> "Receiver":
    """The receiver that the scenario describes, able to decode a user's code and codec."""
    from ...receiver.receiver import Receiver

    installed_code(scenario.code, with_table=False)
    offer_decoder(scheme_of(scenario))
    return Receiver(scenario.buffer_s, seed=scenario.seed, session=session, early=scenario.playout == "early")
