// Drawn from the shaking and the ZIPs alone, so it needs no tiles.
import { note, svg } from "./dom.js";
import { money, range } from "./format.js";
import { figure, label, legend, line, linear, ticks, tip } from "./plot.js";

const KM_PER_DEGREE = 111.2;
const ASPECT = 0.68;
// One ramp from light to dark, by whole intensity from IV.
const RAMP = ["#fffdf3", "#fff4cc", "#fee3a0", "#fdc56f", "#f79c47", "#e0702c", "#b04a1c"];
const ROMAN = ["≤IV", "V", "VI", "VII", "VIII", "IX", "X"];
const NO_VALUE = "#e8ebef";

const near = (lon, centre) => centre + ((((lon - centre + 180) % 360) + 360) % 360) - 180;
const located = (estimate) =>
  estimate.zips.filter((row) => row.lon !== null).sort((a, b) => b.insured_loss.mean - a.insured_loss.mean);

/** The window round the ZIPs that hold nearly all the loss, or else round the event. */
export function windowFor(estimate, event) {
  let left = 0.998 * estimate.insured_loss.mean;
  let spots = located(estimate).filter((row) => row.insured_loss.mean > 0 && (left -= row.insured_loss.mean) + row.insured_loss.mean > 0);
  if (!spots.length && event.grid) {
    const { lon_min, lon_max, lat_min, lat_max } = event.grid;
    spots = [{ lon: lon_min, lat: lat_min }, { lon: lon_max, lat: lat_max }];
  }
  if (!spots.length) return null;
  const ends = (values) => [Math.min(...values), Math.max(...values)];
  const [west, east] = ends(spots.map((spot) => near(spot.lon, spots[0].lon)));
  const [south, north] = ends(spots.map((spot) => spot.lat));
  const [lon, lat] = [near((west + east) / 2, 0), (south + north) / 2];
  const squeeze = Math.cos((lat * Math.PI) / 180);
  const half = Math.min(0.56 * Math.max(north - south, (east - west) * squeeze * ASPECT, 0.35), 89 - Math.abs(lat));
  const wide = Math.min(half / ASPECT / squeeze, 89);
  return { lon_min: lon - wide, lon_max: lon + wide, lat_min: lat - half, lat_max: lat + half, nlon: 300, nlat: 204 };
}

function picture({ nlon, nlat, fields }) {
  const canvas = Object.assign(document.createElement("canvas"), { width: nlon, height: nlat });
  const context = canvas.getContext("2d");
  fields.mmi.values.forEach((mmi, node) => {
    context.fillStyle = mmi === null ? NO_VALUE : RAMP[Math.min(Math.max(Math.round(mmi) - 4, 0), RAMP.length - 1)];
    context.fillRect(node % nlon, Math.floor(node / nlon), 1, 1);
  });
  return canvas.toDataURL();
}

/** Each place once, at its worst ZIP, unless it would cover a name already there. */
function names(spots, width, height) {
  const placed = [];
  for (const { x, y, place } of spots.slice(0, 1500)) {
    const reach = 3.6 * (place?.length ?? 0) + 9;
    const fits = place && x > reach && x < width - reach && y > 24 && y < height - 36;
    const clear = (other) => other.place !== place && (Math.abs(other.x - x) > other.reach + reach || Math.abs(other.y - y) > 44);
    if (fits && placed.every(clear)) placed.push({ x, y, place, reach });
  }
  return placed.map(({ x, y, place }) => label(x, y - 6, place, "middle", "place"));
}

export function map(width, estimate, event, shaking) {
  if (!shaking) return [note("No exposure lies on this map.")];
  const height = ASPECT * width;
  const across = linear(shaking.lon_min, shaking.lon_max, 0, width);
  const x = (lon) => across(near(lon, (shaking.lon_min + shaking.lon_max) / 2));
  const y = linear(shaking.lat_min, shaking.lat_max, height, 0);
  const spots = located(estimate).map((row) => ({ ...row, x: x(row.lon), y: y(row.lat) }));
  const worst = spots[0]?.insured_loss.mean || 1;
  const radius = (loss) => Math.max((width / 50) * Math.sqrt(loss / worst), 1.2);
  const pixelsPerKm = height / ((shaking.lat_max - shaking.lat_min) * KM_PER_DEGREE);
  const km = ticks(width / pixelsPerKm, 7)[1];
  const star = (at) => svg("path", { d: "M0-8 2-2.5 8-2.5 3 1 5 7 0 3.5-5 7-3 1-8-2.5-2-2.5Z", fill: "#fff", stroke: "#000", transform: `translate(${at})` });
  const largest = spots[0] ? `The largest loss is ${money(spots[0].insured_loss.mean)}, in ${spots[0].zip} ${spots[0].place ?? ""}` : "";
  const swatch = (fill) => svg("rect", { width: 22, height: 14, fill, stroke: "#c9d0d8" });
  const bands = new Set(shaking.fields.mmi.values.map((mmi) => (mmi === null ? -1 : Math.min(Math.max(Math.round(mmi) - 4, 0), 6))));

  return [
    figure(width, height, `Map of shaking intensity and loss. ${largest}`,
      svg("image", { href: picture(shaking), width, height, preserveAspectRatio: "none" }),
      spots.slice(0, 3000).map((spot) => svg("circle", { class: "bubble", cx: spot.x, cy: spot.y, r: radius(spot.insured_loss.mean) },
        tip(`${spot.zip} ${spot.place ?? ""}: ${money(spot.insured_loss.mean)} (${range(spot.insured_loss)})`))),
      event.lon !== null && event.lat !== null && star([x(event.lon), y(event.lat)]),
      names(spots, width, height),
      svg("path", { class: "ink", d: `M12 ${height - 17}v5h${km * pixelsPerKm}v-5` }),
      label(12 + (km * pixelsPerKm) / 2, height - 18, `${km} km`, "middle", "place"),
      line(width - 16, height - 26, width - 16, height - 10, "ink"),
      label(width - 16, height - 29, "N", "middle", "place")),
    legend(
      [null, "Intensity (MMI)"],
      ...RAMP.map((colour, band) => bands.has(band) && [swatch(colour), ROMAN[band]]),
      bands.has(-1) && [swatch(NO_VALUE), "off the map"],
      worst > 1 && [svg("circle", { class: "bubble", cx: 11, cy: 7, r: radius(worst / 4) }), `${money(worst / 4)} of loss`],
      event.lon !== null && [star([11, 8]), "Epicentre"]),
  ];
}
