"""How the sampler starts and tunes itself. Each policy has its constants at the top of its file."""
