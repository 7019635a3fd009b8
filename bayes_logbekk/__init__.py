"""Bayesian log-BEKK models and forecasts for series of covariance matrices.

The names in ``__all__`` are the public interface. The modules behind them are private.
"""

# Names load on first use, from the list in __init__.pyi, so that the command starts quickly.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.2.0"
