"""The checked, labelled series of covariance matrices, and the returns beside it."""
