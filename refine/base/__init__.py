"""What every layer shares: errors, data sets, dual numbers, safe writing."""
