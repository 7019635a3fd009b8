"""From prices or signals to covariance matrices."""
