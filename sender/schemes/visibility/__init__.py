"""Code rates chosen by how visible each packet's loss would be.

Lin and Cosman, "Optimal RCPC channel rate allocation in AWGN channel for perceptual video quality using integer
programming".
"""
