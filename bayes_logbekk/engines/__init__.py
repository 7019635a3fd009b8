"""The likelihood in its fast forms, and its compilation for the optimiser and the sampler."""

from bayes_logbekk.engines.caches import choose_cache_folder

choose_cache_folder()
