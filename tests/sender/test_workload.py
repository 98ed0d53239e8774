"""`--effort auto`, on a machine whose speed the test sets."""

import itertools
from fractions import Fraction

import pytest

from fadecast.common.endpoint import Output
from fadecast.common.events import FrameSent, Notice
from fadecast.common.video.reader import open_video
from fadecast.receiver.receiver import Receiver
from fadecast.sender.coder import EffortRange, FrameRequest, LinkEstimate
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.sender import Sender
from fadecast.sender.transport.frame_clock import FrameClock
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.virtual.simulation import simulate
from support.exchange import Exchange
from support.ledger import GREY, VIDEO, ClosedLoop, LedgerCoder

STEPS = EffortRange(4, 1.25)
PRESETS = EffortRange(1, 2.5, needs_key_frame=True)


class Machine:
    """Runs a sender whose frame i takes `cost_s(i)` at full effort. While it codes, nothing else of it runs."""

    def __init__(self, cost_s, effort=STEPS, frames=300, buffer_s=0.15, sheds=True):
        self.coder, self._worked_s, self._busy_until_s = LedgerCoder(), 0.0, 0.0
        self.coder.effort_range, encode = effort, self.coder.encode

        def timed(frame, request):
            self._worked_s += cost_s(request.index) / effort.step_ratio**request.effort_shed
            return encode(frame, request)

        self.coder.encode = timed
        settings = StreamSettings(VIDEO, 400e3, frames, sheds_effort=sheds)
        self._sender = Sender(settings, ClosedLoop(given=self.coder), itertools.repeat(GREY), timer=self._timer)
        self.receive = self._sender.receive
        exchange = Exchange(self, Receiver(buffer_s)).run()
        self.notices = [notice.text for notice in exchange.events(Notice)]
        self.shed = [sent.effort_shed for sent in exchange.events(FrameSent)]
        self.dropped = sum(not sent.stream for sent in exchange.events(FrameSent))
        self.incomplete = sum(not shown.complete for shown in exchange.shown)

    def _timer(self):
        return self._worked_s

    def advance(self, now_s):
        if now_s < self._busy_until_s:
            return Output()
        before_s, output = self._worked_s, self._sender.advance(now_s)
        self._busy_until_s = now_s + self._worked_s - before_s
        return output

    def next_deadline_s(self):
        deadline_s = self._sender.next_deadline_s()
        return None if deadline_s is None else max(deadline_s, self._busy_until_s)

    @property
    def finished(self):
        return self._sender.finished


def test_a_fast_machine_keeps_its_effort_and_says_nothing():
    machine = Machine(lambda index: 0.12 if index == 0 else 0.015)
    assert (machine.dropped, machine.notices, set(machine.shed[20:])) == (0, [], {0})


def test_effort_is_shed_before_frames_are_and_comes_back():
    def cost_s(index):
        return 0.055 if 60 <= index < 180 else 0.015

    machine = Machine(cost_s)
    assert (machine.dropped, machine.incomplete) == (0, 0)
    assert [set(machine.shed[span]) for span in (slice(60), slice(100, 180), slice(240, 300))] == [{0}, {4}, {0}]
    assert machine.notices == ["the encoder lowers its effort where it must, to keep up in real time"]
    assert Machine(cost_s, sheds=False).dropped > 30


def test_no_more_is_shed_than_the_load_needs():
    assert set(Machine(lambda index: 0.036).shed[60:]) == {2}


def test_frames_are_dropped_only_at_the_least_effort():
    machine = Machine(lambda index: 0.15)
    assert 100 < machine.dropped < 150
    assert max(request.now_s - request.index / 30 for request in machine.coder.requests[30:]) < 0.1
    assert {request.effort_shed for request in machine.coder.requests[5:]} == {4}


def test_a_stall_drops_only_the_frames_that_could_not_be_shown():
    machine = Machine(lambda index: 0.2 if index == 100 else 0.01)
    assert 1 <= machine.dropped <= 2
    assert "1 coded too late for the receiver's buffer" in machine.notices[0]


def test_protection_is_told_what_coding_takes_of_the_buffer_and_the_round_trip():
    quick, slow = (Machine(lambda i, s=s: s * (4 if i == 100 else 1), sheds=False).coder.requests for s in (0, 0.02))
    assert slow[99].link.playout_buffer_s == pytest.approx(quick[99].link.playout_buffer_s, abs=0.002)
    assert slow[101].link.playout_buffer_s < quick[101].link.playout_buffer_s - 0.04
    assert slow[99].link.round_trip_s > quick[99].link.round_trip_s + 0.005


def test_a_preset_changes_for_a_lasting_overload_and_not_for_a_stall():
    assert set(Machine(lambda index: 0.09 if index % 50 == 0 else 0.02, PRESETS).shed) == {0}
    machine = Machine(lambda index: 0.04 if index < 200 else 0.015, PRESETS, frames=600)
    assert [shed for shed, _ in itertools.groupby(machine.shed) if shed] == [1]
    assert (machine.shed[30], machine.shed[-1]) == (1, 0)


def test_lag_counts_from_the_fastest_frame():
    clock = FrameClock(Fraction(30), 0.0)
    clock.note_ready(0, 0.2)
    assert clock.frames_to_drop(1, 0.2, 0.1) == 0
    clock.note_ready(30, 1.01)
    assert clock.frames_to_drop(31, 1.19, 0.1) == 2


@pytest.mark.parametrize("scheme", ["jsc", "jsc-eep", "x264", "x265", "vp9", "av1"])
def test_real_coders_change_effort_in_mid_stream(scheme):
    def code(steps):
        frames = open_video(frames=len(steps), size=(128, 96))
        coder = parse_scheme(scheme).coder(StreamSettings(frames.format, 200e3, link=parse_scheme(scheme).links[0]))
        link, spent_bits, streams = LinkEstimate(informed=True), 0, []
        for index, (frame, step) in enumerate(zip(frames, steps, strict=True)):
            shed = min(step, coder.effort_range.steps)
            streams.append(
                coder.encode(frame, FrameRequest(index, index / 30, 200e3, spent_bits, link, effort_shed=shed)).stream
            )
            spent_bits += 8 * len(streams[-1])
        return streams

    usual, hurried = code([0] * 8), code([0, 0, 0, 4, 4, 2, 0, 0])
    assert usual[:3] == hurried[:3]
    assert usual[3] != hurried[3]
    assert all(hurried)


def test_a_simulation_never_sheds_effort():
    scenario = Scenario.from_user({"size": "128x96", "frames": 10, "channel": "loss:rate=0.1"})
    assert scenario.effort == "auto"
    assert simulate(scenario) == simulate(scenario.changed(effort="default"))
