// Keeps the page current by patching in what has changed, so that scrolling, selections and open
// sections stay as they are. It says so when it cannot, since a frozen page looks like a quiet one.
"use strict";

const REFRESH_MS = 3000;
const TIMEOUT_MS = 10000;
let updatedAt = Date.now();
let refreshing = false;

function copyAttributes(shown, fresh) {
  for (const name of shown.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (name !== "open" && shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
}

function keyOf(node) {
  return `${node.nodeName}#${node.id ?? ""}`;
}

function patch(shown, fresh) {
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
    return;
  }
  // On a slow link, a plot that is replaced at every refresh would never finish loading.
  if (shown.matches("img, source") && !shown.parentNode.querySelector("img").complete) return;
  copyAttributes(shown, fresh);
  const unmatched = new Map();
  for (const child of shown.childNodes) {
    if (!unmatched.has(keyOf(child))) unmatched.set(keyOf(child), []);
    unmatched.get(keyOf(child)).push(child);
  }
  const pairs = [...fresh.childNodes].map((child) => [unmatched.get(keyOf(child))?.shift(), child]);
  for (const children of unmatched.values()) children.forEach((child) => child.remove());
  let next = shown.firstChild;
  for (const [match, child] of pairs) {
    if (match) patch(match, child);
    if (match && match === next) next = next.nextSibling;
    else shown.insertBefore(match ?? child, next);
  }
}

// Whitespace between blocks would be matched out of turn, and make its neighbours move.
function dropLineBreaks(root) {
  const walker = root.ownerDocument.createTreeWalker(root, NodeFilter.SHOW_TEXT);
  const blank = [];
  while (walker.nextNode()) {
    const text = walker.currentNode;
    const beside = text.previousElementSibling ?? text.nextElementSibling;
    if (!text.nodeValue.trim() && /^(DIV|SECTION|DETAILS|FIGURE|TR|P|H\d)$/.test(beside?.nodeName)) blank.push(text);
  }
  blank.forEach((text) => text.remove());
  return root;
}

function retryFailedImages() {
  for (const image of document.images) {
    if (image.complete && !image.naturalWidth) image.setAttribute("src", image.getAttribute("src"));
  }
}

function showOffline(cause) {
  const since = new Date(updatedAt).toISOString().slice(0, 19).replace("T", " ");
  const banner = document.getElementById("offline");
  const words = `NOT UPDATING: ${cause}. This page is as it stood at ${since} UTC.`;
  if (banner.textContent !== words) banner.textContent = words;
  banner.hidden = false;
  document.body.classList.add("offline");
  if (!document.title.startsWith("NOT UPDATING")) document.title = `NOT UPDATING · ${document.title}`;
}

function causeOf(status) {
  if (status === 401) return "the token is no longer accepted; reload the page";
  if (status === 503) return "the database cannot be reached";
  return `the web server answers with error ${status}`;
}

async function refresh() {
  if (refreshing) return;
  refreshing = true;
  try {
    const address = location.origin + location.pathname + location.search;
    const reply = await fetch(address, { cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS) });
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
    const showsAnError = document.getElementById("error") !== null;
    if (!fresh.getElementById("page") || !(reply.ok || showsAnError)) return showOffline(causeOf(reply.status));
    for (const id of ["strips", "page"]) patch(document.getElementById(id), dropLineBreaks(fresh.getElementById(id)));
    document.title = fresh.title;
    document.getElementById("offline").hidden = true;
    document.body.classList.remove("offline");
    updatedAt = Date.now();
    retryFailedImages();
  } catch {
    showOffline("the web server cannot be reached");
  } finally {
    refreshing = false;
  }
}

for (const id of ["strips", "page"]) dropLineBreaks(document.getElementById(id));
setInterval(refresh, REFRESH_MS);
// A phone that wakes shows the old page at first.
document.addEventListener("visibilitychange", () => {
  if (document.hidden) return;
  if (Date.now() - updatedAt > 2 * TIMEOUT_MS) showOffline("reconnecting");
  refresh();
});
