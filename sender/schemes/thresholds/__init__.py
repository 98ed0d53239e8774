"""A Reed-Solomon rate switched at loss thresholds, after Jung, Jeong and Seo.

The model is MSE = theta / (source rate - R0) + D0 + b * P, where P is the probability that a block fails under
independent losses. Before each frame, k becomes the largest whose threshold the reported loss does not exceed. Without
reports the loss is taken as 10%, and the playout buffer as 150 ms.

The paper does not say where the parameters come from. We measure three points on every fifth GOP while it is sent, at
the cost of a second encoding and three decodings. The GOP as sent and a second encoding at 60% of its rate give theta
and R0, with D0 = 0. A decoding with 5% of the slices left out gives b, for a failed block that has lost n/5 + 1
packets. The fit applies from the next GOP. During the first, R0 is 0 and b is ten times the coding error.

The encoder assumes no loss and the receiver conceals by frame copy, so only a key frame ends an error. A longer GOP
therefore raises b, and lowers every threshold.

Packets are all about one size, since a repair packet is as long as its block's longest. The size lets n packets fill
60% of `span`, and a block that has not filled by then is closed with all its parity. Slices are never under 48 bytes,
so at low rates blocks take longer, and parity that is too late for the screen still repairs the references.
"""
