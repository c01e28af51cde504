"""The setpoints that a BMS polls, and the replanning behind them."""
