import itertools
import random

import pytest

from fadecast.common.fec.reed_solomon import MAX_EQUATIONS, ErasureSolver, parity_symbols
from fadecast.sender.transport.coverage import rebuildable
from support.material import package


def symbols_of(generator, count):
    return [generator.randbytes(generator.randrange(1, 40)) + b"\1" for _ in range(count)]


def solve(symbols, arrivals):
    """An arrival is a symbol's number, or (covered range, row). Returns what is in hand after each."""
    known, progress = {}, []
    solver = ErasureSolver(known.get)
    for arrival in arrivals:
        if isinstance(arrival, tuple):
            covers, row = arrival
            (parity,) = parity_symbols(symbols[covers.start : covers.stop], [row])
            known |= solver.add_parity(covers.start, len(covers), row, parity)
        elif arrival not in known:
            known[arrival] = symbols[arrival]
            known |= solver.add_source(arrival, symbols[arrival])
        progress.append(set(known))
    assert all(symbols[number] == symbol for number, symbol in known.items())
    return progress


def test_any_k_of_n_in_any_order_give_the_block():
    symbols = symbols_of(random.Random(0), 3)
    for arrivals in itertools.permutations([0, 1, 2, *((range(3), row) for row in (3, 4, 255))], 3):
        progress = solve(symbols, arrivals)
        assert progress[-1] == {0, 1, 2}
        assert len(progress[-2]) < 3


@pytest.mark.damage
def test_every_row_of_every_span_has_the_bytes_of_zfec():
    zfec, generator = package("zfec"), random.Random(4)
    for span in range(1, 256):
        length = generator.choice([1, 127, 128, 129, 300])
        symbols = [generator.randbytes(length), *(generator.randbytes(length - at % 2) for at in range(span - 1))]
        padded, rows = [symbol.ljust(length, b"\0") for symbol in symbols], range(span, 256)
        assert parity_symbols(symbols, rows) == zfec.Encoder(span, 256).encode(padded, list(rows))


def test_parity_is_as_zfec_gave_it_where_zfec_cannot_be_installed():
    assert [row.hex() for row in parity_symbols([b"joint", b"source", b"channel"], [3, 255])] == [
        "947db98e904c75",
        "050b616779cd83",
    ]


def test_zfec_decodes_our_parity():
    zfec = package("zfec")
    symbols = symbols_of(random.Random(1), 4)
    parity = parity_symbols(symbols, [4, 6])
    padded = [symbol.ljust(len(parity[0]), b"\0") for symbol in symbols]
    assert zfec.Decoder(4, 7).decode([padded[0], parity[0], parity[1], padded[3]], [0, 4, 6, 3]) == padded


def test_the_largest_block():
    symbols = symbols_of(random.Random(2), 200)
    assert len(solve(symbols, [*((range(200), row) for row in range(200, 256)), *range(56, 200)])[-1]) == 200


def test_overlapping_blocks_rebuild_what_neither_can_alone():
    symbols = symbols_of(random.Random(3), 6)
    progress = solve(symbols, [0, 1, 4, 5, (range(4), 4), (range(1, 6), 5)])
    assert progress[-2:] == [{0, 1, 4, 5}, set(range(6))]


@pytest.mark.parametrize("loss", [0.1, 0.25])
def test_the_senders_forecast_matches_the_solver(loss):
    generator, agreed, rebuilt, trials = random.Random(loss), 0, 0, 300
    for _ in range(trials):
        symbols = symbols_of(generator, 24)
        blocks = [range(max(0, end - generator.randrange(4, 14)), end) for end in range(3, 25, 3)]
        blocks = [covers for covers in blocks if generator.random() > loss]
        missing = {number for number in range(24) if generator.random() < loss}
        arrivals = [*(set(range(24)) - missing), *((covers, len(covers)) for covers in blocks)]
        generator.shuffle(arrivals)
        solved = solve(symbols, arrivals)[-1] & missing
        agreed += solved == rebuildable(missing, blocks)
        rebuilt += len(solved)
    assert rebuilt > trials
    assert agreed > 0.97 * trials


def test_hopeless_equations_do_not_pile_up():
    solver = ErasureSolver({}.get)
    for block in range(MAX_EQUATIONS + 50):
        assert not solver.add_parity(2 * block, 2, 2, b"x")
    assert not solver.add_source(0, b"y")
    assert solver.add_source(2 * MAX_EQUATIONS, b"y")
