"""The latent space, in sentences and figures."""
