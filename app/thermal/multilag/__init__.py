"""The multi-lag method: a convex fit of a non-negative mix of lags."""
