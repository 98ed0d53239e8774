from fractions import Fraction

import pytest

from fadecast.common.errors import InputError
from fadecast.common.units import parse_bitrate, parse_decibels, parse_duration, parse_probability
from fadecast.common.video.limits import parse_fps, parse_size


@pytest.mark.parametrize(
    ("parse", "spellings", "meaning"),
    [
        (parse_bitrate, ["384k", "384kbps", "0.384M", "384 kb/s", "384K", "384Kbit/s", "384000", 384000], 384e3),
        (parse_duration, ["25ms", "0.025s", " 25 MS ", "25000us"], 0.025),
        (parse_probability, ["10%", "0.1", "1e-1", "10 %"], 0.1),
        (parse_decibels, ["-2", "-2dB"], -2),
        (parse_fps, ["29.97", 29.97, "30000/1001", "29.970 fps"], Fraction(30000, 1001)),
        (parse_fps, ["12.5", "25/2"], 12.5),
        (parse_size, ["352x288", "352X288", "CIF", "352 \N{MULTIPLICATION SIGN} 288", [352, 288]], (352, 288)),
    ],
)
def test_every_spelling_gives_the_same_value(parse, spellings, meaning):
    for spelling in spellings:
        assert parse(spelling) == pytest.approx(meaning, rel=1e-12)


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (parse_bitrate, "48kB/s", "bytes or bits"),
        (parse_bitrate, "1e999", "not a bit rate"),
        (parse_duration, "25", "25ms or 25s"),
        (parse_probability, "10", "did you mean 10%"),
        (parse_fps, "1/0", "not a frame rate"),
        (parse_fps, "0", "lies between"),
        (parse_size, "8000x8000", "over the limit"),
        (parse_size, "0x10", "too small"),
    ],
)
def test_an_unclear_value_is_refused_with_advice(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)
