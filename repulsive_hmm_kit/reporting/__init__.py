"""The report: one page that tells what was fitted, whether to trust it, and what it says."""
