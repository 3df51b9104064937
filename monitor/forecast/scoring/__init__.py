"""Scores of forecasts and alarms: ROC, Molchan and log scores."""
