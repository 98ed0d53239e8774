"""A user's own noise."""

import numpy as np
import pytest

import fadecast
from fadecast.channel.radio.damage import Noise
from support.examples import waves


class Rayleigh(fadecast.NoiseModel):
    def receive(self, symbols, time_s, rng):
        gains, noise = rng.normal(0, np.sqrt(0.5), (2, 2 * len(symbols))).view(complex)
        return gains * symbols + noise * 10 ** (-self.esn0_db / 20), gains


@pytest.mark.parametrize(
    "options",
    [{"bitrate": "200k"}, {"symbol_rate": "100k"}, {"symbol_rate": "100k", "scheme": "softcast"}],
    ids=["bpsk", "qam", "analog"],
)
def test_it_makes_a_radio_link_as_good_as_the_built_in_model_of_the_same_noise(options):
    own, ours = (
        fadecast.simulate(size="sqcif", frames=16, channel=model, **options)
        for model in (Rayleigh(esn0_db=6), "rayleigh:esn0=6")
    )
    assert own["code_rates"] and own["psnr_y"] == pytest.approx(ours["psnr_y"], abs=0.5)


def test_on_a_packet_link_a_wrong_bit_fails_the_checksum():
    losses = [
        fadecast.simulate(input=waves(), link="packet", channel=Rayleigh(esn0_db=db))["channel"]["forward"]
        for db in (0, 90)
    ]
    assert losses[0]["passed"] == 1 and losses[1]["dropped"] == 0  # noise never reaches the RTCP that opens a stream


def test_noise_from_a_plain_model_does_not_pass_in_silence(caplog):
    class Undeclared(fadecast.ChannelModel):
        def apply(self, packet, rng):
            packet.damage(Noise(20, 1))

    fadecast.simulate(input=waves(2), channel=Undeclared())
    assert "NoiseModel makes it a radio link" in caplog.text
