"""Whole tasks that are built on `design`: flattening a signal, multisines and studies."""
