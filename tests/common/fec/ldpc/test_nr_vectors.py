"""Each step of the NR chain against vectors from MATLAB's 5G Toolbox and from Sionna, bit for bit."""

import numpy as np
import pytest

from fadecast.common.fec.ldpc import encoder, transport_block
from fadecast.common.fec.ldpc.graph import INFO_COLUMNS, LIFTING_SIZES, lifted
from fadecast.common.fec.ldpc.mcs import MCS_TABLE, QAM_RATES
from fadecast.common.fec.qam.interleaving import gold_sequence, link_signs, to_air
from fadecast.common.fec.qam.mapping import modulate
from fadecast.common.fec.soft import antipodal
from support import files
from support.material import shared_file

FILLER = -1


def cases(name):
    vectors = np.load(shared_file(f"data/nr/{name}.npz"))
    assert len(vectors["params"])
    return [(row, vectors[f"in_{i}"], vectors[f"out_{i}"]) for i, row in enumerate(vectors["params"].tolist())]


def interleave(rows, bits_per_symbol):
    scrambled = to_air(rows.astype(np.int8).view(np.uint8), bits_per_symbol)
    return (scrambled ^ (link_signs()[: len(scrambled)] < 0)).view(np.int8)


def shared_channel(bits, rate, total_bits, bits_per_symbol, layers, version):
    """Our chain, with the slot's bits shared out among the code blocks as TS 38.212, 5.4.2.1 does."""
    parts, step = transport_block.layout(len(bits), rate), layers * bits_per_symbol
    steps, longer = divmod(total_bits // step, parts.blocks)
    start = parts.start_of(version)
    rows = transport_block.encode(bits.astype(np.uint8), rate, range(start, start + step * (steps + 1)))
    lengths = [step * (steps + (block >= parts.blocks - longer)) for block in range(parts.blocks)]
    return np.concatenate([interleave(row[None, :n], bits_per_symbol) for row, n in zip(rows, lengths, strict=True)])


def test_every_base_graph_and_lifting_size():
    vectors = cases("ldpc_encode")
    assert {tuple(row) for row, _, _ in vectors} == {(graph, size) for graph in (1, 2) for size in LIFTING_SIZES}
    for (graph, size), bits, expected in vectors:
        assert np.array_equal(
            encoder.encode(lifted(graph, size), bits[None].astype(np.uint8), len(expected))[0], expected
        )


def test_segmentation():
    for (graph, total_bits), bits, expected in cases("ldpc_segment"):
        parts = transport_block.segmentation(graph, total_bits)
        blocks = transport_block.segment(bits.astype(np.uint8), parts.blocks).astype(np.int8)
        assert expected.shape == (parts.blocks, INFO_COLUMNS[graph] * parts.lifting)
        assert np.array_equal(np.pad(blocks, ((0, 0), (0, parts.filler_bits)), constant_values=FILLER), expected)


def test_bit_selection_and_interleaving():
    for (length, count, bits_per_symbol, start), buffer, expected in cases("ldpc_ratematch"):
        is_sent = buffer[:length] != FILLER
        first = int(is_sent[:start].sum())
        selected = transport_block.select_bits(buffer[:length][is_sent][None], range(first, first + count))
        assert np.array_equal(interleave(selected, bits_per_symbol), expected)


def test_transport_blocks_at_every_redundancy_version():
    rates = np.load(shared_file("data/nr/ulsch.npz"))["rate_x1024"] / 1024
    for ((_, *slot), bits, expected), rate in zip(cases("ulsch"), rates.tolist(), strict=True):
        for version in range(4):
            assert np.array_equal(shared_channel(bits, rate, *slot, version), expected[version])


@pytest.mark.parametrize("number", [0, 1, 2, 3, 5, 7])
def test_random_transport_blocks_with_scrambling_and_back(number):
    case = np.load(shared_file(f"data/nr/tb_testcase_{number}.npz"))
    bits, expected, rate = case["u_ref"][0].astype(np.uint8), case["c_ref"][0], case["coderate"].item()
    coded = shared_channel(bits, rate, len(expected), case["num_bits_per_symbol"].item(), case["num_layers"].item(), 0)
    assert np.array_equal(coded, case["c_ref_no_scr"][0])
    assert np.array_equal(
        coded ^ gold_sequence((case["n_rnti"].item() << 15) + case["n_id"].item(), len(coded)), expected
    )
    rows = transport_block.encode(bits, rate, range(transport_block.layout(len(bits), rate).buffer_bits))
    assert np.array_equal(transport_block.decode(antipodal(rows), len(bits), rate), bits)


@pytest.mark.parametrize(("name", "bits_per_symbol"), [("qpsk", 2), ("16qam", 4), ("64qam", 6), ("256qam", 8)])
def test_constellations(name, bits_per_symbol):
    vectors = np.load(shared_file("data/nr/modulation.npz"))
    symbols = modulate(vectors[f"bits_{name}"].astype(np.uint8), bits_per_symbol)
    assert np.array_equal(symbols, vectors[f"symbols_{name}"].astype(np.complex64))


def test_modulation_and_coding_schemes_are_the_standards():
    listed = files.rows(shared_file("data/nr/mcs.csv"))
    first, second = ([(int(r["qm"]), float(r["rate_x1024"])) for r in listed if r["table"] == table] for table in "12")
    assert [(code.bits_per_symbol, code.numerator) for code in MCS_TABLE] == second
    assert {(code.bits_per_symbol, code.numerator) for code in QAM_RATES} <= {*first, *second}
