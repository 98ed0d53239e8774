import random
from collections import Counter

import av
import numpy as np
import pytest

from fadecast.common.errors import InputError
from fadecast.common.events import FrameSent, Purpose
from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.common.h264.nal import is_slice, split_annex_b
from fadecast.common.video.convert import from_av, to_av
from fadecast.common.video.frame import Frame
from fadecast.receiver.receiver import Receiver
from fadecast.sender.coder import FrameRequest, LinkEstimate
from fadecast.sender.scheme import KnownChannel, StreamSettings, parse_scheme
from fadecast.sender.schemes.visibility.allocation import Allocator
from fadecast.sender.sender import Sender
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.virtual.simulation import simulate
from support.clips import write_clip
from support.exchange import Exchange, wire_bits
from support.material import footage

FRAMES = 40
BITRATE_BPS = 300e3
BASELINE = {"profile": "baseline", "x264-params": "slices=3:keyint=25:ref=2:threads=1"}


def settings_of(video, count=None, snr_db=1.0, **changes):
    return StreamSettings(video, BITRATE_BPS, count, "radio", known_channel=KnownChannel(snr_db), **changes)


def exchange_of(clip, scheme, **changes):
    video, frames = clip
    return Exchange(Sender(settings_of(video, **changes), parse_scheme(scheme), iter(frames)), Receiver(0.15))


def sent_stream(exchange):
    return b"".join(event.stream for event in exchange.events(FrameSent))


def bits_by_gop(exchange, gop=10):
    bits = Counter()
    for event in exchange.sent(Purpose.MEDIA):
        bits[event.frame_index // gop] += wire_bits([event])
    return np.array(list(bits.values()))


def slice_codes(exchange):
    return [[str(each.code) for each in event.detail.slices] for event in exchange.events(FrameSent)]


@pytest.mark.parametrize("options", ["", ",weights=paper", ",weights=paper,solver=groups,losses=paper"])
def test_the_same_stream_within_the_same_bits_a_gop_later(clip, options):
    equal, unequal = (exchange_of(clip, s).run() for s in ("visibility-eep:gop=10", f"visibility:gop=10{options}"))
    assert sent_stream(unequal) == sent_stream(equal)
    shares = bits_by_gop(unequal) / bits_by_gop(equal)
    assert shares.min() > 0.98 and shares.max() <= 1
    assert set(np.concatenate(slice_codes(equal))) == {"8/14"}
    assert {"8/12", "8/16"} <= set(np.concatenate(slice_codes(unequal))) <= {"8/12", "8/14", "8/16", "8/18"}
    for early, late in zip(equal.shown, unequal.shown, strict=True):
        assert late.shown_s - early.shown_s == pytest.approx(10 / 30, abs=1e-3)
        assert late.picture.tobytes() == early.picture.tobytes()


def test_a_cut_in_the_next_gop_moves_bits_away_from_the_frames_before_it(clip):
    video, frames = clip
    other = [Frame(255 - frame.y[::-1], frame.u, frame.v) for frame in frames]
    plain, cut = (
        exchange_of((video, frames[:24] + after[24:]), "visibility:gop=20,weights=paper").run()
        for after in (frames, other)
    )

    def strength(exchange):
        return sum(int(code[2:]) for codes in slice_codes(exchange)[13:20] for code in codes)

    assert slice_codes(cut)[:4] == slice_codes(plain)[:4]
    assert strength(cut) < strength(plain)
    assert bits_by_gop(cut, 20)[0] <= bits_by_gop(exchange_of(clip, "visibility-eep:gop=20").run(), 20)[0]


def test_a_spared_first_frame_keeps_its_bits(clip):
    assert set(slice_codes(exchange_of(clip, "visibility", count=5, intact_first_frame=True).run())[0]) == {"8/14"}


def test_other_families_and_rates(clip):
    exchange = exchange_of(clip, "visibility", count=5, snr_db=-2, code_family=CodeFamily.RCPC6, fec_rate=(8, 20)).run()
    assert {event.code.family for event in exchange.sent(Purpose.MEDIA)} == {CodeFamily.RCPC6}
    assert {"8/18", "8/22"} <= set(np.concatenate(slice_codes(exchange))) <= {"8/18", "8/20", "8/22", "8/24"}


def test_a_change_of_scheme_loses_no_frame_that_was_kept_back(clip):
    exchange = exchange_of(clip, "visibility:gop=10").run(0.5)
    exchange.sender.reconfigure(scheme=parse_scheme("visibility-eep"))
    assert [event.frame_index for event in exchange.run().events(FrameSent)] == list(range(FRAMES))
    assert [event.complete for event in exchange.shown] == [True] * FRAMES


def test_the_papers_equations_overstate_loss_and_fragments_add_up(clip):
    equal, slices = RadioCode(CodeFamily.RCPC4, 14), [bytes(163), bytes(1000), bytes(1997)]
    table, paper = (
        Allocator(settings_of(clip[0], snr_db=2), equal, "gop", losses).menu(slices) for losses in ("table", "paper")
    )
    assert paper.losses[0, 1] == pytest.approx(1 - (1 - 10 ** (-3.43 * 14 / 8 + 2.01)) ** 1304, rel=0.5)
    assert 2 < paper.losses[0, 1] / table.losses[0, 1] < 5
    assert table.losses[2] == pytest.approx(1 - (1 - table.losses[1]) ** 2)
    assert (table.bits[2] == 2 * table.bits[1]).all()


def test_it_beats_equal_protection_on_a_noisy_link_and_counts_its_delay():
    scenario = Scenario(input=footage("carphone_pristine.mp4"), frames=30, fps=30, channel="awgn:esn0=2", runs=5)
    equal, unequal = (simulate(scenario.changed(scheme=scheme)) for scheme in ("visibility-eep", "visibility"))
    assert unequal["psnr_y"] > equal["psnr_y"] + 3
    assert unequal["kbps"] <= equal["kbps"] == pytest.approx(384, rel=0.03)
    assert unequal["delay_ms"]["p50"] == pytest.approx(equal["delay_ms"]["p50"] + 1000, abs=10)


def ready_made(path, clip, options=BASELINE, codec="libx264"):
    return write_clip(path, map(to_av, clip[1]), codec, options=options)


@pytest.mark.parametrize("name", ["own.h264", "own.mp4"])
@pytest.mark.parametrize("scheme", ["visibility", "visibility-eep"])
def test_a_ready_made_stream_arrives_as_ffmpeg_decodes_it(clip, tmp_path, name, scheme):
    path = ready_made(tmp_path / name, clip)
    exchange = exchange_of(clip, f"{scheme}:gop=10,stream={path}", count=FRAMES).run()
    with av.open(path) as container:
        expected = [from_av(frame).tobytes() for frame in container.decode(video=0)]
    assert [event.picture.tobytes() for event in exchange.shown] == expected
    assert sum(map(is_slice, split_annex_b(sent_stream(exchange)))) == 3 * FRAMES
    assert (len({event.code for event in exchange.sent(Purpose.MEDIA)}) > 2) == (scheme == "visibility")


def test_unusable_streams_are_refused_before_anything_is_sent(clip, tmp_path):
    video, frames = clip
    (tmp_path / "text.h264").write_text("no video")
    causes = {
        ready_made(tmp_path / "high.mp4", clip, {}): "weighted prediction",
        ready_made(tmp_path / "other.mkv", clip, {}, "ffv1"): "no H.264",
        ready_made(tmp_path / "short.h264", (video, frames[:7])): "only 7 ",
        ready_made(tmp_path / "small.h264", (video, [Frame.grey(64, 48)])): "64x48",
        tmp_path / "text.h264": "only 0 |Invalid",
        tmp_path / "absent.h264": "No such file",
        tmp_path: "ordinary file",
    }
    for path, cause in causes.items():
        with pytest.raises(InputError, match=f"{path.name}: .*({cause})"):
            exchange_of(clip, f"visibility:stream={path}", count=FRAMES)


@pytest.mark.damage
def test_a_damaged_stream_is_sent_or_refused(clip, tmp_path):
    video, frames = clip
    whole, generator, sent = ready_made(tmp_path / "whole.h264", (video, frames[:6])).read_bytes(), random.Random(1), 0
    for _ in range(25):
        damaged = bytearray(whole)
        for _ in range(10):
            damaged[generator.randrange(len(whole))] = generator.choice([0, 1, generator.randrange(256)])
        (tmp_path / "damaged.h264").write_bytes(damaged)
        try:
            coder = parse_scheme(f"visibility:stream={tmp_path / 'damaged.h264'}").coder(settings_of(video, 5))
            coded = [coder.encode(frames[i], FrameRequest(i, 0.0, BITRATE_BPS, 0, LinkEstimate())) for i in range(5)]
            sent += sum(len(coder.finish(each).payloads) for each in coded) > 0
        except InputError:
            pass
    assert sent > 15
