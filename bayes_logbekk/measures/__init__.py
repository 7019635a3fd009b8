"""From prices or signals to covariance matrices.

`bayes_logbekk.io.prices` reads the prices onto a tape. They then pass through these steps, which
`pipeline` joins:

1. Assign to sessions: `sessions`, from a `schedule` and its `nights`, or from the `closures` in
   the data.
2. Clean: `cleaning`, which finds `jumps` and `absences`, and words them in `flaws`.
3. Sample: `sampling`.
4. Estimate: `covariance` or `kernel`, which `sums` adds up, or `closes`.
5. Check: `periods` and their `edges`, and the `timing` of the assets: their `hours` and `offsets`.
"""
