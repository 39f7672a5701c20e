"""Opening and decoding a file, within limits, and giving an account of it."""
