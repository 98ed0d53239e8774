import os
import signal

import pytest

from fadecast.channel.events import PacketCrossed
from fadecast.common.errors import FadecastError, InputError
from fadecast.common.events import FrameSent, FrameShown, PacketReceived, PacketSent
from fadecast.tools.live.launcher import Launcher
from fadecast.tools.live.messages import Ready
from fadecast.tools.scenario.model import Scenario
from support.plain_scheme import Plain

# The duration only bounds a test that fails.
ENDLESS = Scenario(size="64x48", duration="60s", scheme=Plain())


def test_three_processes_stream_change_and_stop():
    events = []
    with Launcher(ENDLESS) as launcher:
        for change, cause in [
            ({"frames": 3}, "cannot change"),
            ({"channel": "los"}, "'loss'"),
            ({"scheme": "x246"}, "'x264'"),
        ]:
            with pytest.raises(InputError, match=cause):
                launcher.reconfigure(**change)
        for event in launcher.events():
            events.append(event)
            if isinstance(event, FrameShown) and launcher.scenario == ENDLESS:
                launcher.reconfigure(channel="loss:rate=0.5", scheme="x264", bitrate="100k")
            if isinstance(event, PacketSent) and event.purpose in ("repair", "retransmission"):
                launcher.stop()

    def of(kind):
        return [event for event in events if isinstance(event, kind)]

    assert len({os.getpid(), *(ready.process_id for ready in of(Ready))}) == 4
    assert any(crossed.dropped for crossed in of(PacketCrossed))
    assert len(of(FrameSent)) < 1800
    story = [type(event) for event in events if getattr(event, "sequence", None) == of(PacketReceived)[0].sequence]
    assert story[:3] == [PacketSent, PacketCrossed, PacketReceived]


def test_the_death_of_one_process_ends_all():
    process_ids = {}
    with pytest.raises(FadecastError, match="the channel process was killed"), Launcher(ENDLESS) as launcher:
        for event in launcher.events():
            if isinstance(event, Ready):
                process_ids[event.role] = event.process_id
            elif isinstance(event, FrameSent) and event.frame_index == 0:
                os.kill(process_ids["channel"], signal.SIGKILL)
    for process_id in process_ids.values():
        with pytest.raises(ProcessLookupError):
            os.kill(process_id, 0)
