"""Columns, titles and notes that say nothing of the loss, to add to a clean table."""

import csv
import io

from quakeloss.formats.tables.words import load


def _split(text):
    return [item.strip() for item in text.split(",")]


# Headers of policy and claim systems, by what their cells hold.
FLAGS = _split("""
    Seismic Bracing, EQ Shutoff Valve, Earthquake Straps, Quake Bolted, Seismic Code, Total Loss, Paperless,
    Auto Renew, Paid in Full, Escrow, Sprinklered, Pool, Owner Occupied, Litigated, Attorney Involved, Fraud Flag,
    Coinsurance Waived, Deductible Waiver Form, Flood Cover, Wind Excluded, Primary Residence, Red Tagged, Habitable,
    Multi Policy, Inspected, Reinsured, Mortgaged, Historic, Gated, Fire Alarm Active, Soft Story, Payment Plan,
    Reserve Reviewed, Contents Inventory Received, Salvage Potential, Subro Flag, Large Loss, ALE Eligible
""")
NUMBERS = _split("""
    Insured ID, Insured Phone, Agent Code, Annual Premium, Written Premium, Commission, Square Feet, Lot Size,
    Credit Score, Protection Class, Territory, Census Tract, Loan Number, Loan Balance, Market Value, Assessed Value,
    Purchase Price, AOP Deductible, Wind Deductible, Liability Limit, Medical Limit, Elevation, Distance to Fault,
    Vs30, Roof Year, Equipment Serial, Coverage Form, Policy Fee, Tax, Retention Score, Garage Sq Ft,
    Household Income, Days Open, Number of Payments, Adjuster ID, Mileage, Batch, Invoice, Vendor Number,
    Claimant Age, Prior Losses, Office Zip, Mailing Zip, Stories, Units, Bedrooms, Building Height, Dwelling Age,
    Limit Code, Deductible Credit, Reserve Authority Level, Loss Ratio, Population, Day, Sequence, Rate, Fiscal Year,
    Stock Symbol
""")
DATES = _split("""
    Inspection Date, Permit Expiry, License Expiration, Date of Birth, Last Contact, Printed, Created, Modified On,
    Roof Replaced, Next Diary, Proof of Loss Date, Assigned Date, Quote Date, Billing Date, Loan Maturity,
    Warranty Expires, Retrofit Date, Application Signed, Statute Date, Last Audit
""")
WORDS = {
    "Permit": "Active, Expired, Pending",
    "Alarm Contract": "Active, Cancelled",
    "Occupancy Status": "Occupied, Vacant",
    "Marital Status": "Single, Married",
    "Payment Method": "Check, ACH, Card",
    "Pay Plan": "Full, Monthly, Quarterly",
    "Channel": "Agent, Direct, Online",
    "Hazard": "None, Liquefaction, Wildfire",
    "Product": "Homeowners, Condo, Renters",
    "Form": "HO3, HO6, DP3",
    "Category": "Desk Adjuster, Field Adjuster, Fast Track",
    "Claim Category": "Standard, Subrogation, Legal",
    "Activity": "Inspection, Salvage, Call",
    "Severity": "Minor, Major, Total",
    "Damage": "Light, Moderate, Heavy",
    "Description": "Chimney cracked, Water heater fell, Glass broken",
    "Named Insured": "Total Body Gym, All Hours Storage, Sum Trust, Lee",
    "Sprinklered Floors": "All, None, Some",
    "State": "CA, OR, IN, NB",
    "Grade": "A, B, C, D",
    "Region": "N, S, E, W",
    "Foundation": "Slab, Raised, Other",
    "Roof": "Flat, Pitched",
    "Type": "Flat, House, Townhouse",
    "Valuation Method": "Replacement, Actual cash",
    "Tier": "Standard, Preferred",
    "Source": "Phone, Web, Agent",
    "Language": "English, Spanish",
    "Tenure": "Owner, Renter, Term",
    "Business": "New, Renewal",
    "Suit Status": "Open, Closed",
    "Contents": "Furniture, Electronics",
}
# Any of the readers' own words may turn up under these.
FREE = _split("""
    Notes, Comment, Permit, Membership, Warranty, Service Plan, Survey Result, Queue, Team, Tag, Campaign,
    User Field 1, Document, Letter Sent, Vendor, Referral, Task, Workflow Step, Priority, Handler, Segment Name
""")
# A reader's word for a field, followed by one of these, is about something else.
HEADS = _split("Phone, Email, Notes, Reviewer, Comment, Form, Letter, Score, Rank, Source, Author, Version, Photo")
TITLES = _split("""
    Example Mutual: protecting thousands of homes, Prepared in Thousand Oaks, Premium in thousands,
    Premiums in $000s; values in whole dollars, Rates are per $000 of value, Confidential, Run on 2025-04-30 at 09:00,
    Page 1 of 1, Over $5 million paid since 1950, Payroll figures in millions, Population in thousands, All offices,
    Total Care Insurance, Excludes cancelled policies, Square feet (000s), Source: policy system,
    Earthquake programme, Note: millions of dollars in discounts, Account 10000 summary, Closed files are archived,
    Land values in thousands
""")


def _cells(rng, rows):
    """A header, and what its cells are drawn from."""
    numbers = [[str(rng.randrange(10**digits)) for _ in range(rows)] for digits in (1, 2, 4, 5, 6, 10)]
    flags = [["Y", "N"], ["Yes", "No"], ["1", "0"], ["TRUE", "FALSE"], ["X", ""]]
    match rng.randrange(6):
        case 0:
            return rng.choice(FLAGS), rng.choice(flags)
        case 1:
            return rng.choice(NUMBERS), rng.choice(numbers)
        case 2:
            return rng.choice(DATES), [f"20{rng.randrange(10, 30)}-0{rng.randrange(1, 10)}-15" for _ in range(rows)]
        case 3:
            header = rng.choice(list(WORDS))
            return header, _split(WORDS[header])
        case 4:
            meanings = [
                entry for entry in rng.choice(list(load("words.toml").values())).values() if type(entry) is dict
            ]
            phrases = _split(",".join(text for entry in meanings for text in entry.values()))
            return rng.choice(FREE), [phrase.title() for phrase in rng.sample(phrases, 3)]
    kinds = load("headers.toml")
    entry = rng.choice(list(kinds[rng.choice(["both", "exposure", "claims", "totals"])].values()))
    name = rng.choice(" ".join(entry.get(kind, "") for kind in ("names", "weak", "maybe")).split())
    return f"{name.title()} {rng.choice(HEADS)}", rng.choice([*numbers, *flags])


def cluttered(rows, rng, without=()):
    """CSV of `rows`, whose first is the header, with up to three more columns, and perhaps a title and a note."""
    rows = [list(row) for row in rows]
    for _ in range(rng.randint(1, 3)):
        header, values = _cells(rng, len(rows))
        if header not in (*rows[0], *without):
            at = rng.randint(0, len(rows[0]))
            for row, cell in zip(rows, [header, *rng.choices(values, k=len(rows) - 1)], strict=True):
                row.insert(at, cell)
    above, below = ([[rng.choice(TITLES)]] * (rng.random() < 0.3) for _ in range(2))
    csv.writer(text := io.StringIO()).writerows([*above, *rows, *([f"Note: {note}"] for (note,) in below)])
    return text.getvalue().encode()
