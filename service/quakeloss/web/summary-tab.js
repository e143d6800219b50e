// The estimate by portfolio, through time, on the map, by model and by ZIP.
import { get } from "./api.js";
import { exceedance, models, split } from "./charts.js";
import { byId } from "./dom.js";
import { fan } from "./fan.js";
import { LossMap } from "./map.js";
import { shares } from "./members.js";
import { download, paint, paintLater, wait } from "./panels.js";
import { showTable } from "./table.js";

let map; // kept, so that the reader's zoom outlasts each change

export const summaryTab = {
  clear: () => wait("fan", "models"),

  async show({ subject, event, estimate, signal }) {
    showTable(estimate);
    byId("members-card").hidden = !estimate.members;
    paint("members", () => (estimate.members ? shares(estimate) : []));
    paint("exceedance", (width) => exceedance(width, estimate));
    paint("split", () => split(estimate));
    for (const format of ["csv", "geojson"]) byId(`download-${format}`).onclick = () => download("loss", { ...subject, format }, `loss.${format}`);
    map ??= new LossMap(byId("map"));
    const spots = estimate.zips.map((row) => ({ ...row, loss: row.insured_loss, reported: row.reported_claims, expected: row.expected_reported_claims }));
    await Promise.all([
      map.show(event.mapped ?? event, spots),
      // A correction can follow the last update, so the chart ends on the estimate in the headline.
      paintLater("fan", get("loss/history", { ...subject, points: 20 }, signal), (width, { items }) =>
        fan(width, [...items.filter((step) => step.as_of !== estimate.as_of), estimate], event.event_time), signal),
      paintLater("models", get("loss/compare", subject, signal), models, signal),
    ]);
  },
};
