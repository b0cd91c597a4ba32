"""Results to plots, tables and the HTML report."""
