"""The models' other relations, and Wesson's scenarios, on Northridge. Prints those tables of docs/validation.md."""

from typing import Any

import quakeloss
from benchmarks.report import markdown
from quakeloss.synthetic.inputs import NORTHRIDGE_FAULT
from tests.papers.taylor_tables import EXPOSURE, FINAL, PRIOR, SAMPLES
from tests.support import DATA, day, grid

RECORDED = 3.22e9
FOLDER = DATA / "shakemaps/northridge_1994"
AT_MEDIANS = ["recorded_map_sd:3"]  # as in the paper, the scenario's sigma does not raise the mean
TABLE_3 = {
    ("bjf", 1): (2.9, 3.2, 2.3),
    ("national_map", 1): (1.8, 2.0, 1.9),
    ("national_map", 1.3): (3.3, 3.2, 2.5),
}


def line(name: str, estimate: quakeloss.Estimate) -> list[str]:
    loss = estimate.insured_loss
    return [
        name,
        f"{loss.mean / 1e9:.2f}",
        f"{loss.lower / 1e9:.2f} to {loss.upper / 1e9:.2f}",
        f"{loss.mean / RECORDED:.2f}",
    ]


def main() -> None:
    shakemap = quakeloss.read_shakemap(FOLDER / "grid.xml")
    exposure = quakeloss.read_exposure(DATA / "exposure/northridge_homes.csv")
    fault = ";".join(",".join(map(str, corner)) for corner in NORTHRIDGE_FAULT.corners)
    rows = []
    cases: dict[str, dict[str, Any]] = {
        **{f"`wesson`, {measure}": {"measure": measure} for measure in ("mmi", "pgv", "pga", "sa10", "sa30")},
        "`mcguire_toro`, mmi, printed median": {"model": "mcguire_toro", "assume": ["scatter_share:0"]},
        "`mcguire_toro`, distance": {"model": "mcguire_toro", "relation": "distance", "fault": fault},
        "`shome`, `correlation=shome` (Case 2)": {"model": "shome", "correlation": "shome"},
        "`shome_beta`, `correlation=none` (Case 1)": {"model": "shome_beta", "correlation": "none"},
    }
    for name, options in cases.items():
        rows.append(line(name, quakeloss.estimate(shakemap, exposure, **options)))
    for measure in ("sa03", "pgv", "pga"):
        stations = quakeloss.estimate(FOLDER / "hist_dat.xml", exposure, measure=measure, exclude_station=["SMG"])
        rows.append(line(f"`wesson`, stations' {measure}, without Santa Monica", stations))
    print(markdown(["Model", "Mean, $B", "90% bounds", "Over recorded"], rows))

    rows = []
    for (motion, multiplier), printed in TABLE_3.items():
        source = {"magnitude": 6.7, "fault": NORTHRIDGE_FAULT.corners, "mechanism": "reverse"}
        source |= {"motion_model": motion, "multiplier": multiplier}
        cells = [f"`{motion}` x {multiplier}", " / ".join(map(str, printed))]
        for soil, component in (("C", "geometric_mean"), ("D", "geometric_mean"), ("D", "larger")):
            scenario = quakeloss.read_shakemap(source | {"site_class": soil, "component": component})
            means = (
                quakeloss.estimate(scenario, exposure, measure=m, assume=AT_MEDIANS).insured_loss.mean
                for m in ("pga", "sa03", "sa10")
            )
            cells.append(" / ".join(f"{mean / 1e9:.1f}" for mean in means))
        rows.append(cells)
    print(markdown(["$B by PGA / SA0.3 / SA1.0", "Table 3", "Class C", "Class D", "Class D, larger component"], rows))

    rows = []
    cases = {
        "`taylor`": {"method": "taylor"},
        "`spatial`": {},
        "`spatial`, `development_median:1`": {"assume": ["development_median:1"]},
    }
    for name, options in cases.items():
        inputs = {"samples": SAMPLES, "as_of": day(400), "prior_loss_ratio": PRIOR, "level": 0.95, "by": "zip"}
        answer = quakeloss.estimate(grid(), EXPOSURE, **inputs, **options)
        total, ratios = answer.ground_up_loss, [row.loss_ratio for row in answer.zips or ()]
        held = sum(ratio.lower < final < ratio.upper for ratio, final in zip(ratios, FINAL, strict=True))
        bounds = f"{total.lower / 1e6:,.0f} to {total.upper / 1e6:,.0f}"
        rows.append([name, f"{total.mean / 1e6:,.0f}", bounds, f"{total.upper / total.lower:.2f}", f"{held} of 6"])
    print(markdown(["Method", "Mean, $M", "95% bounds", "Upper over lower", "Final ratios held"], rows))


if __name__ == "__main__":
    main()
