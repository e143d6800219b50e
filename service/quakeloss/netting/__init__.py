"""Account terms and treaties, applied to each draw of the insured loss. Start at `netted.py`.

Treaties on a whole portfolio need only its total. Terms on accounts or on single risks, and treaties with a scope,
need the loss risk by risk, under the same draws of the shaking. From the top down:

- `simulation` gives each model of a blend its own draws.
- `one_model` draws the gross loss, and passes risks that add up to it through the treaties.
- `book` splits the update's loss into itemised claims, running totals and unreported loss, and draws it in sections.
- `risk_units` are a section's claims (`claim_units`, `reported`), single homes (`payers`) and pools (`damage`).
- `payment_tables` say what homes are expected to pay at each level of shaking.
- `conditioning` makes them add up to a given loss, within their `limits`.
"""
