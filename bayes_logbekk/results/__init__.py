"""The model and the fit that users hold."""
