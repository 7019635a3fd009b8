"""From prices or signals to covariance matrices.

Prices pass through these steps, which `pipeline` joins:

1. Read: `sources`, with `tables`, `columns`, `stamps` and `streaming`, fills a `tape`.
2. Assign to sessions: `sessions`, from a `schedule` or from the `closures` in the data.
3. Clean: `cleaning`.
4. Sample: `sampling`.
5. Estimate: `covariance` or `kernel`.
6. Check: `periods`.
"""
