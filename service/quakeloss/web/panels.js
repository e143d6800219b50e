// The boxes of a report. Each keeps its painter, to be drawn again at a new width.
import { request } from "./api.js";
import { byId, html, note, redraw } from "./dom.js";
import { showLive } from "./shell.js";

const painters = new Map();

export function paint(id, painter) {
  painters.set(id, painter);
  redraw(byId(id), painter(Math.max(byId(id).clientWidth, 280)));
}

export const repaint = () => painters.forEach((painter, id) => paint(id, painter));
export const wait = (...ids) => ids.forEach((id) => paint(id, () => [note("Working it out…")]));

/** Paints a box when its answer arrives. One that fails says so in its own box. */
export async function paintLater(id, answer, painter, signal) {
  try {
    const data = await answer;
    if (!signal.aborted) paint(id, (width) => painter(width, data));
  } catch (error) {
    if (!signal.aborted) paint(id, () => [note(error.message, "error")]);
  }
}

export async function download(path, query, name) {
  try {
    const href = URL.createObjectURL(await (await request(path, query)).blob());
    html("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    showLive(`The download failed. ${error.message}`, true);
  }
}

addEventListener("resize", repaint);
