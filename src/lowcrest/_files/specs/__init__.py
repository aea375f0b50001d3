"""Specs: a problem written as TOML, or as flags."""
