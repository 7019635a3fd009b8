"""The objects that users hold. They add labels to what the layers below compute."""
