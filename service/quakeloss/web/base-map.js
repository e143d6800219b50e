// A Leaflet map with no tiles. The service cuts the shaking, water, counties and towns to whatever is in view.
import * as L from "./leaflet/leaflet-src.esm.js";
import { get } from "./api.js";
import { html } from "./dom.js";

// One ramp from light to dark, by whole intensity from IV.
export const RAMP = ["#fffdf3", "#fff4cc", "#fee3a0", "#fdc56f", "#f79c47", "#e0702c", "#b04a1c"];
export const BANDS = ["≤IV", "V", "VI", "VII", "VIII", "IX", "X"];
export const OFF_MAP = -1;
export const band = (mmi) => Math.min(Math.max(Math.round(mmi) - 4, 0), RAMP.length - 1);
export const near = (lon, centre) => centre + ((((lon - centre + 180) % 360) + 360) % 360) - 180;

const NODES = 400;
const PICTURE_SIZE = 1200;
const MOST_LATITUDE = 84;
const OUTLINES = {
  water: { fillColor: "#cfe2f2", fillOpacity: 0.93, color: "#7fa3c2", weight: 0.8 },
  counties: { color: "#6d7884", weight: 0.7, opacity: 0.8 },
  borders: { color: "#4a5560", weight: 1.3, dashArray: "5 3" },
};

/** A little more than the view, on round bounds, so that a small move needs nothing new. */
function windowAround(view) {
  const step = 2 ** Math.ceil(Math.log2(Math.max(view.getEast() - view.getWest(), view.getNorth() - view.getSouth()))) / 8;
  const down = (degrees, most) => Math.max((Math.floor(degrees / step) - 1) * step, -most);
  const up = (degrees, most) => Math.min((Math.ceil(degrees / step) + 1) * step, most);
  return { west: down(view.getWest(), 360), east: up(view.getEast(), 360), south: down(view.getSouth(), MOST_LATITUDE), north: up(view.getNorth(), MOST_LATITUDE) };
}

/** The grid's rows are even in latitude and the map's are not, so each row of the picture finds its own. */
function picture({ nlon, nlat, lat_min, lat_max, fields }, bands) {
  const canvas = html("canvas", { width: PICTURE_SIZE, height: PICTURE_SIZE });
  const image = new ImageData(PICTURE_SIZE, PICTURE_SIZE);
  const colours = RAMP.map((hex) => [...[1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)), 255]);
  const { SphericalMercator: mercator } = L.Projection;
  const [top, bottom] = [lat_max, lat_min].map((lat) => mercator.project(L.latLng(lat, 0)).y);
  const values = fields.mmi.values.map((mmi) => mmi ?? NaN);
  for (let y = 0; y < PICTURE_SIZE; y++) {
    const { lat } = mercator.unproject(L.point(0, top + ((bottom - top) * (y + 0.5)) / PICTURE_SIZE));
    const row = ((lat_max - lat) / (lat_max - lat_min)) * (nlat - 1);
    for (let x = 0; x < PICTURE_SIZE; x++) {
      const column = ((x + 0.5) / PICTURE_SIZE) * (nlon - 1);
      const [node, down, right] = [Math.floor(row) * nlon + Math.floor(column), row % 1, column % 1];
      const mmi = (1 - down) * ((1 - right) * values[node] + right * values[node + 1]) +
        down * ((1 - right) * values[node + nlon] + right * values[node + nlon + 1]);
      bands.add(Number.isNaN(mmi) ? OFF_MAP : band(mmi));
      if (!Number.isNaN(mmi)) image.data.set(colours[band(mmi)], 4 * (y * PICTURE_SIZE + x));
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

export class BaseMap {
  bands = new Set(); // of intensity, in the last picture
  #outlines = L.layerGroup();
  #shaking = L.layerGroup();
  #names = L.layerGroup();
  #towns = [];
  #worst = [];
  #event = null;
  #home = null;
  #moved = false;
  #fitting = false;
  #loading = new AbortController();
  #loaded = { key: "", done: Promise.resolve() };

  /** `onDrawn` is told of each new picture, or of the error that stopped it. */
  constructor(box, onDrawn) {
    this.onDrawn = onDrawn;
    // The wheel zooms only once the map has the focus, so that scrolling the page does not catch on it.
    const map = (this.map = L.map(box, { minZoom: 4, maxZoom: 13, zoomSnap: 0.25, scrollWheelZoom: false, maxBounds: [[-MOST_LATITUDE, -300], [MOST_LATITUDE, 300]] }));
    map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());
    map.attributionControl.setPrefix("Leaflet").addAttribution("GSHHG, US Census Bureau, GeoNames");
    L.control.scale({ imperial: false }).addTo(map);
    for (const [pane, zIndex] of Object.entries({ shaking: 250, outlines: 300, names: 550 })) Object.assign(map.createPane(pane).style, { zIndex, pointerEvents: "none" });
    for (const layer of [this.#outlines, this.#shaking, this.#names]) layer.addTo(map);
    map.on("moveend", () => {
      this.#moved ||= !this.#fitting;
      this.#placeNames();
      this.#load();
    });
    new ResizeObserver(() => this.#fit()).observe(box);
    matchMedia("print").addEventListener("change", () => this.#fit());
  }

  /** The view goes to `home`, unless the reader has chosen another for this event. `worst` are places to name first. */
  show(event, home, worst) {
    if (event.event_id !== this.#event?.event_id) this.#moved = false;
    [this.#event, this.#home, this.#worst] = [event, home, worst];
    this.#fit();
    this.#placeNames();
    return this.#load();
  }

  goHome() {
    this.#moved = false;
    this.#fit();
  }

  showShaking(shown) {
    this.map.getPane("shaking").hidden = !shown;
  }

  #fit() {
    if (!this.#home || !this.map.getContainer().clientWidth) return;
    this.#fitting = true;
    this.map.invalidateSize({ animate: false });
    if (!this.#moved) this.map.fitBounds(this.#home, { animate: false, maxZoom: 10.5, padding: [14, 14] });
    this.#fitting = false;
  }

  #load() {
    if (!this.map.getContainer().clientWidth) return this.#loaded.done;
    const { event_id, version } = this.#event;
    const area = windowAround(this.map.getBounds());
    const key = JSON.stringify([event_id, version, area]);
    if (key !== this.#loaded.key) this.#loaded = { key, done: this.#draw(event_id, area) };
    return this.#loaded.done;
  }

  async #draw(event_id, area) {
    this.#loading.abort();
    const { signal } = (this.#loading = new AbortController());
    const { west, east, south, north } = area;
    try {
      const [base, grid] = await Promise.all([
        get("base-map", area, signal),
        get("shaking", { event_id, lon_min: west, lon_max: east, lat_min: south, lat_max: north, nlon: NODES, nlat: NODES }, signal),
      ]);
      this.bands = new Set();
      this.#shaking.clearLayers().addLayer(L.imageOverlay(picture(grid, this.bands), [[south, west], [north, east]], { pane: "shaking" }));
      this.#outlines.clearLayers();
      for (const [name, style] of Object.entries(OUTLINES)) {
        if (base[name]) this.#outlines.addLayer(L.geoJSON(base[name], { style, pane: "outlines", interactive: false }));
      }
      this.#towns = base.towns;
      this.#placeNames();
      this.onDrawn();
    } catch (error) {
      if (signal.aborted) return;
      this.#loaded.key = "";
      this.#shaking.clearLayers(); // it may be of another map
      this.onDrawn(error);
    }
  }

  /** The worst places and then the largest towns, each unless it is there already or would crowd a name that is. */
  #placeNames() {
    const [size, placed] = [this.map.getSize(), []];
    this.#names.clearLayers();
    for (const { name, lon, lat } of this.#towns.length ? [...this.#worst, ...this.#towns] : []) {
      const { x, y } = this.map.latLngToContainerPoint([lat, lon]);
      const reach = 3.4 * name.length + 12;
      const fits = x > reach && x < size.x - reach && y > 14 && y < size.y - 30 && (x - reach > 40 || y > 90);
      const crowds = (other) => other.name === name || (Math.abs(other.x - x) < other.reach + reach && Math.abs(other.y - y) < 38);
      if (!fits || placed.some(crowds)) continue;
      placed.push({ name, x, y, reach });
      const icon = L.divIcon({ html: html("span", {}, name), className: "town", iconSize: [0, 0] });
      this.#names.addLayer(L.marker([lat, lon], { icon, pane: "names", interactive: false, keyboard: false }));
    }
  }
}
