"""Source-channel prediction and its two baselines, after Yang and Rose."""
