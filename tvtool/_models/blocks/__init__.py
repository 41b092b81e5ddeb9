"""The picture model in overlapping blocks, for data that is too large to solve at once.

Scale, colour and lambda are chosen once, for all blocks. Each block is solved with a margin, the
*overlap*, and keeps only its *core*. `reach` measures the overlap on samples of the data, and
`seams` checks it afterwards, wherever two blocks meet. Dask is imported only where it is used.
"""
