"""From prices or signals to covariance matrices.

`bayes_logbekk.io.prices` reads the prices onto a tape. They then pass through these steps, which
`pipeline` joins:

1. Assign to sessions: `sessions`, from a `schedule` or from the `closures` in the data.
2. Clean: `cleaning`.
3. Sample: `sampling`.
4. Estimate: `covariance` or `kernel`.
5. Check: `periods`.
"""
