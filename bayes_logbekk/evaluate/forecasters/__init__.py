"""What a backtest runs: the log-BEKK models, and the forecasts that they have to beat."""
