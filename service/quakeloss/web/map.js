// Shaking, expected loss and claims against expectation, by ZIP, over the base map.
import * as L from "./leaflet/leaflet-src.esm.js";
import { BANDS, BaseMap, OFF_MAP, RAMP, near } from "./base-map.js";
import { html, svg } from "./dom.js";
import { count, money, range } from "./format.js";
import { legend } from "./plot.js";

const MOST_SPOTS = 3000;
const NAMED_FIRST = 3; // of the ZIPs with most loss
const SHARE_IN_VIEW = 0.95; // of the loss
// Claims over their expected number: each class's upper end, colour and meaning. Blue against orange suits every eye.
const RATIOS = [
  [1 / 2, "#14406b", "under half"],
  [1, "#8fb9de", "fewer"],
  [2, "#f2a65a", "more"],
  [Infinity, "#8f3a00", "over twice"],
];
const AS_EXPECTED = "#f4f4f4";
const STAR = "M11 0 13 5 19 5 14 8.5 16 14 11 10.8 6 14 8 8.5 3 5 9 5Z";

const star = () => svg("path", { d: STAR, fill: "#fff", stroke: "#000" });
const swatch = (fill) => svg("rect", { width: 22, height: 14, fill, stroke: "#c9d0d8" });
const dot = (fill, r) => svg("circle", { cx: 11, cy: 7, r, fill, stroke: "#55636f", "stroke-width": 0.6 });

/** A count within two Poisson deviations of its expectation is as expected, whatever their ratio. */
function claimsColour({ reported, expected }) {
  if (Math.abs(Math.sqrt(reported + 3 / 8) - Math.sqrt(expected + 3 / 8)) <= 1) return AS_EXPECTED;
  return RATIOS.find(([most]) => reported / expected <= most)[1];
}

/** The ZIPs that hold nearly all the loss, or else the surroundings of the epicentre, or else the whole map. */
function home(event, spots, centre) {
  let left = SHARE_IN_VIEW * spots.reduce((sum, spot) => sum + spot.loss.mean, 0);
  const points = spots.filter((spot) => left > 0 && ((left -= spot.loss.mean), true)).map((spot) => [spot.lat, near(spot.lon, centre)]);
  if (points.length) return L.latLngBounds(points).extend(L.latLng(points[0]).toBounds(40_000));
  if (event.lon !== null && event.lat !== null) return L.latLng(event.lat, centre).toBounds(160_000);
  if (event.grid) return L.latLngBounds([event.grid.lat_min, near(event.grid.lon_min, centre)], [event.grid.lat_max, near(event.grid.lon_max, centre)]);
  return spots.length ? L.latLng(spots[0].lat, centre).toBounds(160_000) : null;
}

export class LossMap {
  #marks = L.layerGroup();
  #box = html("div", { class: "map", role: "group" });
  #legend = html("div");
  #problem = html("p", { class: "error small", role: "status" });
  #choices = {};
  #base;
  #event;
  #spots = [];
  #centre = 0;

  constructor(container) {
    const choice = (name, type, text) => {
      this.#choices[name] = html("input", { type, name: `map-${type}`, onchange: () => this.#paint() });
      return html("label", {}, this.#choices[name], text);
    };
    const tools = html("div", { class: "map-tools actions", role: "group", "aria-label": "Map layers" },
      choice("shaking", "checkbox", "Shaking"),
      choice("loss", "radio", "Expected loss"),
      choice("claims", "radio", "Claims against expectation"),
      choice("none", "radio", "No ZIPs"),
      html("button", { onclick: () => this.#base.goHome() }, "Reset view"));
    this.#choices.shaking.checked = this.#choices.loss.checked = true;
    container.replaceChildren(tools, this.#box, this.#legend, this.#problem);
    this.#base = new BaseMap(this.#box, (error) => {
      this.#problem.textContent = error ? `The map cannot be drawn. ${error.message}` : "";
      this.#paintLegend();
    });
    this.#marks.addTo(this.#base.map);
    this.#base.map.on("resize", () => this.#event && this.#paint());
  }

  /** Spots are ZIPs, with `zip`, `place`, `lon`, `lat`, `loss`, and perhaps claims `reported` and `expected`. */
  async show(event, spots) {
    const located = spots.filter((spot) => spot.lon !== null).sort((a, b) => b.loss.mean - a.loss.mean);
    this.#centre = near(located[0]?.lon ?? event.lon ?? event.grid?.lon_min ?? 0, 0);
    const view = home(event, located, this.#centre);
    this.#box.hidden = !view;
    this.#problem.textContent = view ? "" : "No exposure lies on this map.";
    [this.#event, this.#spots] = [event, located];

    const { loss, claims, none } = this.#choices;
    claims.parentNode.hidden = !located.some((spot) => spot.reported);
    loss.parentNode.hidden = none.parentNode.hidden = !located.some((spot) => spot.loss.mean);
    if (claims.parentNode.hidden && claims.checked) loss.checked = true;
    const [worst] = located;
    const largest = worst?.loss.mean ? ` The largest loss is ${money(worst.loss.mean)}, in ${worst.zip} ${worst.place ?? ""}.` : "";
    this.#box.setAttribute("aria-label", `Map of shaking and loss.${largest} Arrow keys move it; plus and minus zoom.`);
    if (!view) return;
    const named = located.filter((spot) => spot.place && spot.loss.mean > 0).slice(0, NAMED_FIRST);
    const drawn = this.#base.show(event, view, named.map(({ place, lon, lat }) => ({ name: place, lon: near(lon, this.#centre), lat })));
    this.#paint();
    await drawn;
  }

  /** A mark's area follows its amount. */
  #scale() {
    const amount = this.#choices.claims.checked ? (spot) => (spot.expected == null ? 0 : Math.max(spot.reported, spot.expected)) : (spot) => spot.loss.mean;
    const most = this.#spots.reduce((found, spot) => Math.max(found, amount(spot)), 0);
    const largest = Math.min(Math.max(this.#box.clientWidth / 48, 8), 14);
    return { amount, most, radius: (value) => Math.max(largest * Math.sqrt(value / most), 1.5) };
  }

  #paint() {
    const { shaking, claims, none } = this.#choices;
    const { amount, radius } = this.#scale();
    const at = ({ lat, lon }) => [lat, near(lon, this.#centre)];
    this.#base.showShaking(shaking.checked);
    this.#marks.clearLayers();
    const shown = none.checked ? [] : this.#spots.filter((spot) => amount(spot) >= 0.5).sort((a, b) => amount(b) - amount(a));
    for (const spot of shown.slice(0, MOST_SPOTS)) {
      const style = claims.checked
        ? { fillColor: claimsColour(spot), fillOpacity: 0.95, color: "#55636f" }
        : { fillColor: "#14406b", fillOpacity: 0.62, color: "#fff" };
      const words = claims.checked ? `${count(spot.reported)} claims, against ${spot.expected.toFixed(1)} had they fallen as the map says` : `${money(spot.loss.mean)} (${range(spot.loss)})`;
      // Leaflet would read text as markup, so it is given an element.
      const tip = () => html("span", {}, `${spot.zip} ${spot.place ?? ""}: ${words}`);
      this.#marks.addLayer(L.circleMarker(at(spot), { ...style, weight: 0.7, radius: radius(amount(spot)), className: "zip" }).bindTooltip(tip));
    }
    if (this.#event.lon !== null && this.#event.lat !== null) {
      const icon = L.divIcon({ html: svg("svg", { width: 22, height: 14 }, star()), className: "epicentre", iconSize: [22, 14] });
      this.#marks.addLayer(L.marker(at(this.#event), { icon, interactive: false, keyboard: false }));
    }
    this.#paintLegend();
  }

  #paintLegend() {
    const { shaking, loss, claims } = this.#choices;
    const { most, radius } = this.#scale();
    const ratios = RATIOS.map(([, colour, meaning]) => [dot(colour, 6), meaning]);
    this.#legend.replaceChildren(
      legend(
        shaking.checked && [null, "Intensity (MMI)"],
        ...RAMP.map((colour, band) => shaking.checked && this.#base.bands.has(band) && [swatch(colour), BANDS[band]]),
        shaking.checked && this.#base.bands.has(OFF_MAP) && [swatch("#eceef1"), "off the map"],
        loss.checked && most > 1 && [dot("#14406b9e", radius(most / 4)), `${money(most / 4)} of loss`],
        this.#event.lon !== null && [star(), "Epicentre"]),
      claims.checked ? legend([null, "Claims so far"], ...ratios.slice(0, 2), [dot(AS_EXPECTED, 6), "as expected"], ...ratios.slice(2)) : "");
  }
}
