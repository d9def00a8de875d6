"""What is taken out of a channel before its dynamics are learnt, and put back into its forecasts."""
