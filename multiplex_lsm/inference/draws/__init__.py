"""What follows a fit: alignment, diagnostics and averages over the draws."""
