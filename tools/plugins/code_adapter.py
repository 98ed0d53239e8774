"""Runs a user's ChannelCode behind the interface of our own, with an error table that is simulated once and cached."""

import contextlib
import hashlib
import logging
import re
from functools import cache, cached_property
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray

from ...common.errors import FadecastError, InputError
from ...common.extension import call, mistake, name_of, spec_of
from ...common.fec import registry
from ...common.fec.block_code import BlockCode
from ...common.fec.codes import PUNCTURING_PERIOD, RadioCode
from ...common.fec.crc import check_crcs
from ...common.fec.soft import LLR_SCALE, SOFT_LIMIT, Bits, Soft
from ...common.fec.tables import FORMAT_VERSION, ErrorTable, TableRecipe
from ...common.jit.cache import cache_directory
from ...common.wire.radio import forget_fields
from ..error_tables.build import curves_of, table_text
from .channel_code import ChannelCode

MAX_RATES = 32
MAX_BLOCK_BITS = 12_000  # about the largest payload

_TABLE_BITS = (48, 256, 1024)  # a longer block is taken to fail as several of the last size do
_BITS_PER_POINT = 1.5e5  # enough to follow the longest blocks down to 1 failure in 50; the tail is extrapolated
_RATE_TOLERANCE = 0.15  # how far a codeword's length may be from the stated rate's, which allows for a tail
# The test blocks whose decoding identifies a code.
_PROBE_BITS, _PROBE_ESN0_DB = 256, np.arange(-12.0, 6.0, 0.5)


def install_code(code: ChannelCode) -> "UsersCode":
    """Register the code with this process, so that radio frames can name it, and return its adapter."""
    made = UsersCode(code)
    known = registry.known_codes().pop(made.name, made)
    assert isinstance(known, UsersCode)
    registry.register(known)
    forget_fields()
    return known


class UsersCode(BlockCode):
    """A user's ChannelCode as one of our block codes.

    Its family's name holds a digest of what it does to a set of test blocks, so an edited code never gets an old table.
    """

    takes_llrs = True

    def __init__(self, code: ChannelCode) -> None:
        self._code, self._rate_names = code, _rates_of(code)
        size = code.block_bits
        if size is not None and not (isinstance(size, int | np.integer) and 0 < size <= MAX_BLOCK_BITS):
            raise InputError(f"{type(code).__name__}.block_bits is from 1 to {MAX_BLOCK_BITS} or None, not {size!r}")
        self._lengths = cache(self._measure_length)
        digest = self._behaviour_digest()
        self.name = f"{name_of(code)}#{digest}"
        coded = (RadioCode(self.name, total, data) for data, total in self._rate_names)
        self.rates = (RadioCode(self.name, PUNCTURING_PERIOD), *sorted(coded, key=lambda rate: -rate.rate))
        # A code with one long block is simulated at that length alone, in whole bytes.
        sizes = _TABLE_BITS if (size or 0) <= _TABLE_BITS[1] else (int(size or 0) // 8 * 8,)
        self.table_recipe = TableRecipe(sizes, _BITS_PER_POINT * max(1, sizes[-1] / _TABLE_BITS[-1]))
        self.table_path = cache_directory() / f"error-table-{FORMAT_VERSION}-{digest}.json"

    @cached_property
    def table(self) -> ErrorTable:
        """The code's error rates. The first process that needs them simulates them, while the others wait."""
        path = self.table_path
        with contextlib.suppress(OSError, ValueError, KeyError):
            return self.read_table()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(path.with_suffix(".lock")):
                with contextlib.suppress(OSError, ValueError, KeyError):
                    return self.read_table()
                notice = "Simulating the error rates of the code %s. Later runs find them in the cache."
                logging.getLogger("fadecast").warning(notice, spec_of(self._code))
                levels_db = {curve: curve.levels_db() for curve in curves_of(self.name)}
                path.write_text(table_text(self.name, levels_db, spec_of(self._code)), "utf-8")
        except OSError as error:
            raise FadecastError(f"cannot store {path} ({error.strerror}): set FADECAST_CACHE_DIR") from None
        return self.read_table()

    def warm_up(self) -> None:
        """Nothing to do: construction has run its methods, and the table waits until a stream uses the code."""

    def _codeword_bits(self, code: RadioCode, block_bits: int) -> int:
        rate, size = self._rate_name(code), self._code.block_bits or block_bits
        return -(-block_bits // size) * self._lengths(rate, size)

    def _encode_blocks(self, code: RadioCode, blocks: Bits) -> Bits:
        """The codewords. A code of fixed length takes each block as several of its own, padded with zeros."""
        size = self._code.block_bits or blocks.shape[1]
        rows = np.pad(blocks, ((0, 0), (0, -blocks.shape[1] % size))).reshape(-1, size)
        return self._encode(rows, self._rate_name(code)).reshape(len(blocks), -1)

    def _decode_blocks(
        self, code: RadioCode, soft: Soft, block_bits: int, crc_bytes: int
    ) -> tuple[Bits, NDArray[np.bool_]]:
        rate, size = self._rate_name(code), self._code.block_bits or block_bits
        rows = self._decode(soft.reshape(-1, self._lengths(rate, size)), rate, size)
        blocks = np.ascontiguousarray(rows.reshape(-1, -(-block_bits // size) * size)[:, :block_bits])
        return blocks, check_crcs(blocks, crc_bytes)

    def _rate_name(self, code: RadioCode) -> str:
        return self._rate_names[int(code.numerator), code.denominator]

    def _measure_length(self, rate: str, bit_count: int) -> int:
        return self._encode(np.zeros((1, bit_count), np.uint8), rate).shape[1]

    def _encode(self, rows: Bits, rate: str) -> Bits:
        answer = call(self._code, "encode", rows.copy(), rate)
        if not _is_bits(answer) or len(answer) != len(rows):
            raise mistake(self._code, "encode", f"an array of zeros and ones of shape ({len(rows)}, n)", answer)
        return answer.astype(np.uint8)

    def _decode(self, soft: Soft, rate: str, bit_count: int) -> Bits:
        answer = call(self._code, "decode", soft / np.float32(LLR_SCALE), rate, bit_count)
        if not _is_bits(answer) or answer.shape != (len(soft), bit_count):
            raise mistake(self._code, "decode", f"an array of zeros and ones of shape {len(soft), bit_count}", answer)
        return answer.astype(np.uint8)

    def _behaviour_digest(self) -> str:
        """A digest of the code's settings, its codewords and its decisions over a wide range of SNRs.

        Raises InputError if a codeword's length does not fit its rate, or if the code fails without noise.
        """
        place, rng = type(self._code).__name__, np.random.default_rng(0)
        size = self._code.block_bits or _PROBE_BITS
        copies = max(1, _PROBE_BITS // size)
        snrs = np.repeat(10 ** (_PROBE_ESN0_DB / 10), copies)[:, None]
        digest = hashlib.sha256(f"{spec_of(self._code)} {self._rate_names} {self._code.block_bits}".encode())
        for (data, total), rate in self._rate_names.items():
            longest = self._code.block_bits or _TABLE_BITS[-1]
            if abs((length := self._lengths(rate, longest)) * data / total / longest - 1) > _RATE_TOLERANCE:
                raise InputError(f"{place}.encode makes {length} bits of {longest}, which is not the rate {rate}")
            bits = rng.integers(0, 2, (len(snrs), size), np.uint8)
            sent = 1 - 2 * self._encode(bits, rate).astype(np.int8)
            if not np.array_equal(self._decode(sent * np.int8(SOFT_LIMIT), rate, size), bits):
                raise InputError(f"{place}.decode fails at rate {rate} even without noise; a positive ratio means a 0")
            llrs = 4 * snrs * sent + np.sqrt(8 * snrs) * rng.standard_normal(sent.shape)  # of BPSK in AWGN
            soft = np.clip(np.rint(llrs * LLR_SCALE), -SOFT_LIMIT, SOFT_LIMIT).astype(np.int8)
            digest.update(sent.tobytes() + self._decode(soft, rate, size).tobytes())
        return digest.hexdigest()[:16]


def _is_bits(answer: Any) -> bool:
    return isinstance(answer, np.ndarray) and answer.ndim == 2 and bool(((answer == 0) | (answer == 1)).all())


def _rates_of(code: ChannelCode) -> dict[tuple[int, int], str]:
    """Each rate as it is written, by its numerator and denominator."""
    written = [code.rates] if isinstance(code.rates, str) else list(code.rates)
    matches = [re.fullmatch(r"([0-9]{1,5})/([0-9]{1,5})", rate) if isinstance(rate, str) else None for rate in written]
    rates = {(int(match[1]), int(match[2])): match[0] for match in matches if match}
    if not (0 < len(rates) == len(written) <= MAX_RATES and all(0 < data < total for data, total in rates)):
        expected = f'up to {MAX_RATES} different rates below one, such as ("1/2", "1/3")'
        raise InputError(f"{type(code).__name__}.rates must list {expected}, not {code.rates!r}")
    return rates
