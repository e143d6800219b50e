"""From a forecast of the insured loss to gross and net, in every draw.

Treaties on a whole portfolio need only its total. Terms on accounts or on single risks, and treaties with a scope,
need the loss in parts, which `simulation` draws under the forecast's own draws of the shaking.
"""
