"""The update for real claim feeds. `update.py` calls the stages in order, and docs/method.md explains them.

final loss = (known claims at their final amounts + claims still to come) x (1 + late wave) x (1 + late growth)
"""
