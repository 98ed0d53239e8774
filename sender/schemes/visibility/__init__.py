"""Code rates chosen by how visible each packet's loss would be.

Lin and Cosman, "Optimal RCPC channel rate allocation in AWGN channel for perceptual video quality using integer
programming".

Table 1 gives the logit of visibility, whose logarithms we take as natural ones. Its factors are found so:

    IMSE, MaxIMSE, ISSIM   The stream is decoded, and each slice concealed as if it alone were lost: exactly for `copy`,
                           closely for `motion`. Luma, by macroblock; SSIM over 8x8 windows.
    ResidEng, HighMOT      A full search of 16x16 blocks within 16 pixels, on the input. Energy is summed over a
                           macroblock, since taken per pixel nearly every visibility exceeds 0.9. A scene's first
                           picture takes the motion of its second.
    NotStill               In most of the scene's pictures in hand, most textured blocks move by over 0.2 pixels.
    OtherSceneConceal      The picture is the first, or starts a scene: motion compensation leaves an RMS error above
                           12, and 2.5 times the recent median.
    BeforeSceneCut         A cut is under 0.4 s ahead. If it is in the next GOP, waiting frames are allocated again.
    Error1Frame            The picture is no reference, or an intra picture follows.
    SXTNT2, SXTNTFrame     The slice covers two rows or more, or the whole picture.
    FarConceal             Three or more frames lie since the last picture, as when the sender drops frames.

Visibility V is near 1 for most slices of moving video, and ignores how long the damage lasts. Minimising its sum
therefore gives the weakest code to the large slices of key frames. So by default a slice weighs its odds of being seen,
V / (1 - V), times the frames until the next intra picture. An intra slice also weighs the damage that it would end.

Parameter sets go at the family's lowest rate, SEI is left out, and all fragments of a slice share one code.
"""
