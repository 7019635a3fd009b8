"""The spec and what it names, in the paper's order: transform, dynamics, noise and tails."""
