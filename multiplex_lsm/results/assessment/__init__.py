"""Choosing a model and checking its fit."""
