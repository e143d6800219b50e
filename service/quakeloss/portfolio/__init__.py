"""Exposure, policy terms, correlation and the simulation of a portfolio's loss."""
