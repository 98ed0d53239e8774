from fadecast.tools.bench.proxy import forward


def test_the_benchmark_counts_what_crosses_the_channel_process():
    run = forward(packets_per_s=200, delay_s=0.05, duration_s=0.1)
    assert run.sent == run.forwarded == 20
    assert run.excess_delay_ms["p50"] >= 0
