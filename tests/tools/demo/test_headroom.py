from fadecast.tools.demo.headroom import Headroom


def test_the_page_is_spared_under_lasting_load_and_not_for_a_blip():
    loads = [50, 100, 50, 95, 95, *[70] * 30, *[40] * 20]
    headroom = Headroom(iter(loads).__next__)
    short = [headroom.is_short() for _ in loads]
    assert (any(short[:4]), all(short[4:35]), short[-1]) == (False, True, False)
