"""The update for real claim feeds: final loss = closed + open x development + unreported.

A feed is not a sample. Only losses above the deductible appear, they arrive late and large ones first, and
they grow while open. docs/method.md gives the equations.
"""
