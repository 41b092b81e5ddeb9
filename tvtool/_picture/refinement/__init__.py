"""Refinement: a Wiener filter of the input in overlapping DCT blocks, guided by a TV result.

TV finds the structure, and so tells which local frequencies hold signal. That result is the
*pilot*. `wiener` filters one slice, `stack` a plane of any rank, and `motion` a frame among its
neighbours. `noise` says how much they remove, and `limits` what they cannot honour. Importing
`limits` needs no numpy.
"""
