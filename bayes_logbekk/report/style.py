"""Numbers as a manager writes them: 36.5%, and money in full."""

from dataclasses import dataclass

import numpy as np


def amount(value: float, digits: int = 3) -> str:
    """A number in any units, with at least ``digits`` significant digits: 0.0123, 1.20, 45,678."""
    if not 1e-7 < abs(value) < 1e13:
        return f"{value:z.{digits}g}".replace("inf", "∞")
    magnitude = int(np.floor(np.log10(abs(float(f"{value:.{digits}g}")))))
    return f"{value:,.{max(0, digits - 1 - magnitude)}f}"


def confidence(level: float) -> str:
    """A level of 0.01 as managers name it: 99%."""
    return f"{100 * (1 - level):g}%"


@dataclass(frozen=True)
class Style:
    """``whole`` is the return that stands for 100%, or None if the data leave it open."""

    whole: int | None
    is_money: bool = False
    currency: str | None = None

    def rate(self, value: float) -> str:
        """An asset's volatility or return."""
        if self.whole is None:
            return amount(value)
        return f"{amount(100 * value / self.whole)}%"

    def weight(self, value: float) -> str:
        """The size of a position."""
        if self.is_money:
            return amount(value)
        return f"{value:z.1%}"

    def result(self, value: float) -> str:
        """A portfolio's volatility, profit or loss."""
        if self.is_money:
            return amount(value)
        return self.rate(value)

    def headline(self, value: float) -> str:
        """The same, with its currency."""
        if self.is_money and self.currency and self.whole == 1:
            return f"{self.currency}\u00a0{amount(value)}"
        return self.result(value)

    @property
    def whole_of_results(self) -> int | None:
        """The result that stands for 100%, or None if results are not shown as percents."""
        if self.is_money:
            return None
        return self.whole

    @property
    def explanation(self) -> str:
        """What the portfolio's figures are in."""
        if self.whole is None:
            return "in the units of the data, times the size of the positions"
        if not self.is_money:
            return "in percent of the portfolio's value"
        if self.whole == 100:
            return "in hundredths of the positions' money, since the data are in percent"
        return f"in {self.currency or 'the money of the positions'}"
