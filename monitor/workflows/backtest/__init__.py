"""The backtest: how far Q and ETAS can be trusted, measured on past shocks."""
