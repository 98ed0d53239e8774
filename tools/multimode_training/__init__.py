"""The multimode codec's design algorithm.

It follows steps 0 to 4 of Regunathan and Rose, once for each lambda of a ladder that spans all useful rates. For
`multimode` it then adapts each design to each single state. The paper leaves three things open:

A channel error counts once for each frame until the group ends, and a quantisation error for as long as it is measured
to last. Equation 2 uses cell probabilities fitted to the blocks that chose the mode, since with those of the
quantiser's own density it is worse than a hard decision. `fixed-length` tries every word length for every coefficient
in the closed prediction loop.
"""
