"""Refinement: a Wiener filter of the input in overlapping DCT blocks, guided by a TV result.

TV finds the structure, and so tells which local frequencies hold signal. That result is the
*pilot*. `wiener` filters one slice, `stack` a plane of any rank, and `limits` says what neither
can honour. Importing `limits` needs no numpy.
"""
