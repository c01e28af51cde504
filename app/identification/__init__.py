"""From a gridded series to a verdict: screening, candidate fits and the gate."""
