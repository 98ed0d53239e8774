from fadecast.tools.bench.traces import measure_traces


def test_both_kinds_of_long_trace_are_loaded():
    assert [figure.ratio > 0 for figure in measure_traces(lines=2000)] == [True, True]
