// The sign-in form and the sign-out button, which every page has.
import { session } from "./api.js";
import { byId } from "./dom.js";

// `open` shows the page once there is a key, and `signOut` shows the form again with a reason.
export function setUpSignIn(open, signOut) {
  byId("sign-in").addEventListener("submit", (event) => {
    event.preventDefault();
    const key = byId("key").value.trim();
    byId("key").value = "";
    if (!/^[ -~]+$/.test(key)) return signOut("That is not a key.");
    session.key = key;
    open();
  });
  byId("sign-out").addEventListener("click", () => {
    session.key = null;
    location.replace(location.pathname); // which also clears the figures from the page
  });
}
