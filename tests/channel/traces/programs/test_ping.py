import re

import pytest

from fadecast.channel.traces.programs import ping
from fadecast.common.errors import InputError
from support.logs import LINUX_PING, WINDOWS_PING

MACOS = """\
PING host.example (10.0.0.2): 56 data bytes
Request timeout for icmp_seq 0
64 bytes from 10.0.0.2: icmp_seq=1 ttl=64 time=10.000 ms
Request timeout for icmp_seq 2
64 bytes from 10.0.0.2: icmp_seq=3 ttl=64 time=20.000 ms
64 bytes from 10.0.0.2: icmp_seq=2 ttl=64 time=60.000 ms
Request timeout for icmp_seq 4
"""
WINDOWS_IN_OTHER_LANGUAGES = {
    "cp850": (
        "Ping wird ausgeführt für 10.0.0.2 mit 32 Bytes Daten:",
        "Antwort von 10.0.0.2: Bytes=32 Zeit={}ms TTL=54",
        "Zeitüberschreitung der Anforderung.",
        "Ping-Statistik für 10.0.0.2:\n    Pakete: Gesendet = 5, Empfangen = 3, Verloren = 2\n    (40% Verlust),",
    ),
    "cp858": (
        "Envoi d'une requête 'Ping'  2001:db8::2 avec 32 octets de données\xa0:",
        "Réponse de 2001:db8::2\xa0: temps={} ms ",
        "Délai d'attente de la demande dépassé.",
        "Statistiques Ping pour 2001:db8::2:\n    Paquets\xa0: envoyés = 5, reçus = 3, perdus = 2 (perte 40%),",
    ),
    "cp866": (
        "Обмен пакетами с 10.0.0.2 по с 32 байтами данных:",  # noqa: RUF001
        "Ответ от 10.0.0.2: число байт=32 время={}мс TTL=54",
        "Превышен интервал ожидания для запроса.",
        "Статистика Ping для 10.0.0.2:\n    Пакетов: отправлено = 5, получено = 3, потеряно = 2\n    (40% потерь)",
    ),
    "cp932": (
        "10.0.0.2 に ping を送信しています 32 バイトのデータ:",
        "10.0.0.2 からの応答: バイト数 =32 時間 ={}ms TTL=54",
        "要求がタイムアウトしました。",
        "10.0.0.2 の ping 統計:\n    パケット数: 送信 = 5、受信 = 3、損失 = 2 (40% の損失)、",
    ),
    "gbk": (
        "正在 Ping 10.0.0.2 具有 32 字节的数据:",
        "来自 10.0.0.2 的回复: 字节=32 时间={}ms TTL=54",
        "请求超时。",
        "10.0.0.2 的 Ping 统计信息:\n    数据包: 已发送 = 5，已接收 = 3，丢失 = 2 (40% 丢失)，",  # noqa: RUF001
    ),
}


def replies(*sequences):
    return "".join(f"64 bytes from 10.0.0.2: icmp_seq={number} ttl=64 time=30 ms\n" for number in sequences)


def stamped(text, stamp):
    return "".join(f"{stamp.format(2 * index)}{line}\n" for index, line in enumerate(text.splitlines()))


@pytest.mark.parametrize(
    "log",
    [
        LINUX_PING,
        LINUX_PING * 3,
        LINUX_PING.replace("10.0.0.2", "fe80::12:34:56%eth0"),
        LINUX_PING.replace("20.0 ms\n", "20.0 ms\n64 bytes from 10.0.0.2: icmp_seq=3 ttl=64 time=99 ms (DUP!)\n"),
        LINUX_PING.replace("data.\n", "data.\nno answer yet for icmp_seq=1\nno answer yet for icmp_seq=2\n").replace(
            "\n\n", "\nFrom 10.0.0.1 icmp_seq=1 Destination Host Unreachable\n\n"
        ),
        re.sub("64 bytes.*\n", "", LINUX_PING),
        LINUX_PING.replace(".0 ms", ",0 ms")
        .replace("time", "Zeit")
        .replace("packets transmitted", "Pakete übertragen"),
        MACOS,
        re.sub("Request.*\n", "", MACOS).replace("icmp_", "") + "5 packets transmitted, 3 packets received, 40% loss",
        stamped(MACOS, "2024-03-01T10:00:{:02}+01:00 "),
        WINDOWS_PING,
        WINDOWS_PING * 2,
        WINDOWS_PING.replace("Reply", "Mon Jan 2\nReply"),
        WINDOWS_PING.replace("\n", "\r\r\n"),
        WINDOWS_PING.replace("10.0.0.2", "::1").replace("bytes=32 ", "").replace(" TTL=54", ""),
        WINDOWS_PING.partition("\nPing stat")[0] + "Control-C\n^C\nC:\\Users\\a>",
        stamped(WINDOWS_PING, "3/1/2024 1:00:{:02} PM - ").encode("utf-16"),
    ],
)
def test_every_systems_log_gives_its_loss_and_round_trip(log, expect):
    expect(log, format="ping", loss_rate=0.4, mean_rtt_ms=30)


@pytest.mark.parametrize("code_page", WINDOWS_IN_OTHER_LANGUAGES)
@pytest.mark.parametrize("as_unicode", [False, True])
def test_windows_in_other_languages(code_page, as_unicode, expect):
    header, reply, timeout, closing = WINDOWS_IN_OTHER_LANGUAGES[code_page]
    log = "\n".join(["", header, timeout, reply.format(10), reply.format(20), reply.format(60), timeout, "", closing])
    expect(log.encode("utf-8" if as_unicode else code_page), duration_s=5, loss_rate=0.4, mean_rtt_ms=30)


@pytest.mark.parametrize(
    ("sequences", "probes", "lost"),
    [((65_534, 65_535, 1, 2), 5, 1), ((1, 2, 3, 1, 3), 6, 1), ((1, 1, 1), 3, 0), ((40_000, 40_001, 1, 2), 4, 0)],
)
def test_sequence_numbers_wrap_and_restart(sequences, probes, lost, expect):
    expect(replies(*sequences), duration_s=probes, loss_rate=lost / probes)


def test_the_interval_is_the_logs_or_the_users_or_a_warned_guess(expect):
    expect(LINUX_PING, duration_s=1)
    expect(LINUX_PING, "step=2s", duration_s=10)
    expect(stamped(replies(1, 2, 3), "[17000000{:02}.5] "), duration_s=6)
    expect(f"Fri Oct  9 23:59:58 2015 {replies(1)}Sat Oct 10 00:00:01 2015 {replies(2)}", duration_s=6)
    assert "warning: it gives no times" in expect(MACOS, duration_s=5)


def test_pauses_between_runs_are_reported_and_not_replayed(expect):
    log = stamped(replies(1, 2), "[17000000{:02}.0] ") + stamped(replies(1, 2), "[17000001{:02}.0] ")
    expect(log, duration_s=104, replayed_s=8)


def test_a_log_that_lacks_lines_does_not_count_them_as_lost(expect):
    assert "only 3 are in" in expect(
        LINUX_PING.replace("5 packets transmitted, 3", "9 packets transmitted, 9"), loss_rate=0
    )


def test_the_number_of_probes_is_limited(read):
    with pytest.raises(InputError, match="limit of 10,000,000 probes"):
        read(LINUX_PING.replace("5 packets", f"{ping.MAX_PROBES + 1} packets"))
