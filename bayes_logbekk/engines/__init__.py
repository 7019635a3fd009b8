"""The likelihood as a compiled function: by the scan itself, or by a faster form of it."""
