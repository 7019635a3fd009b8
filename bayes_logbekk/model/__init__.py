"""The spec, and what it names: dynamics, noise, priors, the PyMC model, the fast kernels."""
