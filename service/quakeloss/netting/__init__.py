"""Account terms and treaties, applied to each draw of the insured loss. Start at `netted.py`.

Treaties on a whole portfolio need only its total. Terms on accounts or on single risks, and treaties with a scope,
need the loss risk by risk, which `simulation.py` draws under the same draws of the shaking.
"""
