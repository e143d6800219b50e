import { hasNet, tower, treaties } from "./net.js";
import { paint, wait } from "./panels.js";

export const reinsuranceTab = {
  applies: hasNet,
  clear: () => wait("treaties", "tower"),

  show({ estimate }) {
    paint("treaties", () => treaties(estimate));
    paint("tower", (width) => tower(width, estimate));
  },
};
