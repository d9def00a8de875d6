"""Losses and verdicts, for the backtest, the suite and anyone's forecasts: losses → posterior → judgement."""
