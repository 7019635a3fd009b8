from .data.examples import example as example
from .data.reader import read as read
from .errors import BacktestWarning as BacktestWarning
from .errors import BoundaryWarning as BoundaryWarning
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataError as DataError
from .errors import DataWarning as DataWarning
from .errors import LogBEKKWarning as LogBEKKWarning
from .errors import SpecError as SpecError
from .evaluate.backtest import backtest as backtest
from .evaluate.result import Backtest as Backtest

__version__: str
