"""Following one sender's RTP stream: ours, which describes itself, or a stock one."""
