"""Files to prices or a daily table, and simulated prices."""
