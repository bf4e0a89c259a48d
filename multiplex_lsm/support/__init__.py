"""What every part shares: checks, types, text, threads and the machine's limits."""
