import random
from statistics import fmean

import pytest

from fadecast.common.events import Purpose
from support.exchange import lossy
from support.ledger import LedgerCoder, ledger_exchange


def estimates(seconds, **link):
    """The estimate that the coder was given at each frame. There are 240 packets a second."""
    coder = LedgerCoder(packets=lambda frame: 8)
    ledger_exchange(coder, round(30 * seconds), **link).run()
    return [request.link for request in coder.requests]


def switching(*stages):
    """Each (start_s, link) holds until the next."""
    return lambda data, sent: next(link for start_s, link in reversed(stages) if sent.time_s >= start_s)(data, sent)


def test_a_clean_link_is_recognised_within_half_a_second():
    links = estimates(3, forward=lambda data, sent: [0.04], backward=lambda data, now_s: [0.02])
    assert not links[0].informed
    assert links[15].informed
    assert links[15].loss_rate < 0.001
    assert links[15].round_trip_s == pytest.approx(0.06, abs=0.002)
    assert links[15].playout_buffer_s == 0.15


@pytest.mark.parametrize("burst", [None, 3])
def test_steady_loss_is_measured_despite_lost_reports(burst):
    generator = random.Random(0)
    losing, lost = lossy(generator, 0.1, burst), []

    def forward(data, sent):
        copies = losing(data, sent)
        lost.append(not copies)
        return copies

    links = estimates(10, forward=forward, backward=lossy(generator, 0.3))[200:]
    assert all(link.loss_rate == pytest.approx(fmean(lost), abs=0.02) for link in links)
    assert fmean(link.burst_packets for link in links) == pytest.approx(burst or 1 / 0.9, rel=0.2)
    assert fmean(fraction for _, fraction in links[-1].reported_losses) == pytest.approx(fmean(lost), abs=0.02)


def test_steps_are_followed_within_a_second():
    generator = random.Random(1)
    links = estimates(
        9, forward=switching(*((at, lossy(generator, rate)) for at, rate in ((0, 0.01), (4, 0.2), (7, 0))))
    )
    assert links[30 * 4].loss_rate < 0.03
    assert links[30 * 5].loss_rate == pytest.approx(0.2, abs=0.06)
    assert links[30 * 8].loss_rate < 0.01


def test_duplicates_and_reordering_are_not_loss():
    generator = random.Random(2)

    def shuffling(data, _):
        return [generator.uniform(0.02, 0.06) for _ in range(generator.choice([1, 2]))]

    coder = LedgerCoder(packets=lambda frame: 8, resend=lambda in_time: True)
    exchange = ledger_exchange(coder, 150, forward=shuffling, backward=shuffling).run()
    assert max(request.link.loss_rate for request in coder.requests[30:]) < 0.01
    assert sum(event.time_s > 1 for event in exchange.sent(Purpose.RETRANSMISSION)) < 10


@pytest.mark.parametrize("outage_s", [0.6, 10])
def test_an_outage_leaves_no_trace(outage_s):
    generator = random.Random(3)
    usual = lossy(generator, 0.02)
    links = estimates(4 + outage_s, forward=switching((0, usual), (2, lambda data, sent: []), (2 + outage_s, usual)))
    end = round(30 * (2 + outage_s))
    assert links[end].informed == (outage_s < 1)
    for link in links[end + 6 :]:
        assert link.informed
        assert link.loss_rate < 0.05
        assert max(fraction for _, fraction in link.reported_losses) < 0.15


def test_a_spared_first_frame_is_not_evidence():
    coder = LedgerCoder(packets=lambda frame: 0 if frame else 100)
    ledger_exchange(coder, 10, sender_options={"intact_first_frame": True}).run()
    assert coder.requests[-1].link.informed
    assert coder.requests[-1].link.packets_observed == 0
