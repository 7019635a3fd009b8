"""Printing a backtest's result."""

import pandas as pd

from bayes_logbekk.cli.output import print_json
from bayes_logbekk.core.wording import counted, period_label
from bayes_logbekk.evaluate.backtest.result import NO_CORRECTION, Backtest

_RISK_HEADINGS = {
    "traffic_light": "light",
    "christoffersen_p": "christ_p",
    "quantile_loss": "quantile",
    "fz0_loss": "fz0",
}


def _four_digits(value: float) -> str:
    return f"{value:#.4g}".removesuffix(".")


def _text(table: pd.DataFrame) -> str:
    if (table["correction"] == NO_CORRECTION).all():
        table = table.drop(columns="correction")
    formats = {name: "{:.3f}".format for name in table if name.endswith("_p") or name == "coverage"}
    return table.reset_index().to_string(
        index=False,
        formatters=formats | {"hit_rate": "{:.2%}".format},
        float_format=_four_digits,
        na_rep="-",
    )


def _print_losses(summary: pd.DataFrame, loss: str, span: str) -> None:
    print(f"Mean losses on {span}", "", _text(summary), "", sep="\n")
    if "qlike" in summary.attrs:
        print(f"qlike: {summary.attrs['qlike']}.")
    print(
        f"dm_p: Diebold-Mariano test against the model with the least {loss}."
        "\nmcs_p: the 90% model confidence set is the models with 0.1 or more."
    )


def _print_corrections(result: Backtest) -> None:
    ours = result.corrections.get("paper", "delta")
    if ours != "delta":
        print(f"correction: the paper's own is not {ours} but delta (--corrections delta).")


def _print_risk(tables: dict[float, pd.DataFrame]) -> None:
    for level, table in tables.items():
        shown = table.drop(columns=["periods", "independence_p", "dm_p"])
        title = f"Value at risk at {100 * level:g}%, on {table['periods'].max():,} periods"
        print(title, "", _text(shown.rename(columns=_RISK_HEADINGS)), "", sep="\n")
    print(
        "kupiec_p: tests the rate of breaches. christ_p: also that they do not cluster."
        "\nlight: the Basel zone of the latest 250 periods."
        "\nquantile, fz0: losses of value at risk, and with expected shortfall."
    )


def print_result(result: Backtest, loss: str, as_json: bool) -> None:
    """Print the mean losses with their tests, and the record of any value at risk."""
    time = result.losses["time"].values
    first, last = period_label(time[0]), period_label(time[-1])
    summary = result.summary(loss=loss) if result.losses.size else None
    levels = [] if result.risk is None else result.risk["level"].values.tolist()
    risk = {level: result.risk_summary(level) for level in levels}
    if as_json:
        failures = [
            row | {end: period_label(row[end]) for end in ("first", "last")}
            for row in result.failures.to_dict("records")
        ]
        printed = {
            "held_out": {"first": first, "last": last, "periods": time.size},
            "loss": loss,
            "summary": [] if summary is None else summary,
            "failures": failures,
        }
        if risk:
            printed["risk"] = pd.concat(risk, names=["level"])
        print_json(printed | result.losses.attrs)
        return
    if summary is not None:
        _print_losses(summary, loss, f"{counted(time.size, 'period')} held out, {first} to {last}")
        _print_corrections(result)
    if summary is not None and risk:
        print()
    if risk:
        _print_risk(risk)
