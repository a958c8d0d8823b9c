// Sorting, marking the map, locating candidates, and keeping the page current.
// The server writes all the HTML: nothing here builds markup from text.
"use strict";

const REFRESH_MS = 3000;
const PATIENCE_MS = 20000; // longer than the server waits for its database

const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

async function fetchPage(url, options = {}) {
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  return [response, new DOMParser().parseFromString(await response.text(), "text/html")];
}

// Red light. It is set before the first paint, so that no page flashes white text.

function setRedLight(isOn) {
  document.documentElement.classList.toggle("red", isOn);
  byId("red")?.setAttribute("aria-pressed", isOn);
  document.cookie = `skyrank-red=${isOn}; path=/; max-age=31536000; samesite=lax`;
}

const isRedLight = () => document.cookie.includes("skyrank-red=true");
setRedLight(isRedLight());

// Sorting. Empty cells go last, either way.

const collator = new Intl.Collator("en", { numeric: true });

function sort(heading, direction) {
  const table = heading.closest("table");
  const sign = direction === "ascending" ? 1 : -1;
  const rows = [...table.tBodies[0].rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, text: cell.textContent.trim(), number: parseFloat(cell.dataset.order) };
  });
  const compare = (a, b) => (isNaN(a.number) ? collator.compare(a.text, b.text) : a.number - b.number);
  rows.sort((a, b) => !a.text - !b.text || sign * compare(a, b));
  table.tBodies[0].append(...rows.map(({ row }) => row));
  all("[aria-sort]", table).forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", direction);
}

// Marking a row on the map.

function unmark() {
  all("#tables input:checked").forEach((input) => (input.checked = false));
  if (!byId("mark")) return;
  byId("mark").hidden = true;
  byId("chosen").textContent = "";
  byId("sky").classList.remove("marked");
  byId("sky").style.minHeight = "";
}

async function mark(input) {
  const [sky, figure, spot] = [byId("sky"), document.querySelector("figure"), byId("mark")];
  all("#tables input:checked").forEach((other) => (other.checked = other === input));
  // On a phone the figure now floats over the page, which must not jump.
  if (!sky.classList.contains("marked")) sky.style.minHeight = `${figure.offsetHeight}px`;
  sky.classList.add("marked");
  if (getComputedStyle(figure).position === "fixed") input.scrollIntoView({ block: "nearest" });
  figure.places ??= await fetch(figure.dataset.places)
    .then((response) => (response.ok ? response.json() : null))
    .catch(() => null);
  if (!input.checked || !input.isConnected) return;
  const { kind, owner } = input.closest("table").dataset;
  const place = figure.places?.[kind][owner]?.[input.value];
  const fault = figure.places ? " is outside this view." : " cannot be marked just now.";
  byId("chosen").textContent = `${owner} ${input.parentElement.textContent}${place ? "" : fault}`;
  spot.hidden = !place;
  if (place) [spot.style.left, spot.style.top] = place.map((share) => `${100 * share}%`);
}

// Candidates.

async function locate(form) {
  const matches = byId("matches");
  matches.textContent = "Locating…";
  try {
    const body = new URLSearchParams(new FormData(form));
    const [, page] = await fetchPage(form.action, { method: "POST", body });
    matches.replaceChildren(...page.querySelector("#matches, #failure h1").childNodes);
  } catch {
    matches.textContent = "The server is not answering.";
  }
}

// Keeping current.

const served = new Map(); // each live part's HTML, before the visitor changed anything in it
let refreshedAt = new Date();

/** Notes what the visitor has done in a part, and returns a function that does it again. */
function remember(part) {
  const focus = part.contains(document.activeElement) && document.activeElement;
  const pasted = part.querySelector("textarea")?.value;
  const hasMatches = part.querySelector("#matches")?.hasChildNodes();
  const tables = all("details", part).map((box) => ({
    name: box.dataset.name,
    isOpen: box.open,
    sorted: box.querySelector("[aria-sort]"),
    chosen: box.querySelector("input:checked")?.parentElement.textContent,
    scrolled: box.querySelector(".scroll").scrollTop,
  }));
  const label = (control) => (control.closest("label") ?? control).textContent + control.id;
  const find = (selector, within, text) => all(selector, within).find((each) => label(each) === text);
  return () => {
    for (const { name, isOpen, sorted, chosen, scrolled } of tables) {
      const box = all("details", part).find((each) => each.dataset.name === name);
      if (!box) continue;
      box.open = isOpen;
      const heading = sorted && find("thead th", box, label(sorted));
      if (heading) sort(heading, sorted.getAttribute("aria-sort"));
      find("input", box, chosen)?.click();
      box.querySelector(".scroll").scrollTop = scrolled;
    }
    if (pasted && byId("pasted")) byId("pasted").value = pasted;
    if (hasMatches && pasted) part.querySelector("form")?.requestSubmit();
    if (focus) find(focus.tagName, part, label(focus))?.focus({ preventScroll: true });
  };
}

function update(page) {
  document.title = page.title;
  for (const fresh of all("[data-live]", page)) {
    const [part, html] = [byId(fresh.id), fresh.outerHTML];
    if (served.get(fresh.id) === html) continue;
    served.set(fresh.id, html);
    const restore = remember(part);
    part.className = fresh.className;
    part.style.minHeight = "";
    part.replaceChildren(...fresh.childNodes);
    restore();
  }
  for (const picture of all("img")) {
    if (picture.complete && !picture.naturalWidth) picture.src += ""; // it failed: try again
  }
}

async function refresh() {
  let fault = null;
  try {
    const [response, page] = await fetchPage(location.href);
    if (page.body.dataset.page === document.body.dataset.page) update(page);
    else if (response.ok && "page" in page.body.dataset) location.reload();
    else fault = page.querySelector("#failure h1").textContent;
  } catch {
    fault = "The server is not answering.";
  }
  if (!fault) refreshedAt = new Date();
  const since = refreshedAt.toISOString().slice(11, 16);
  const warning = fault ? `${fault} This page has not been updated since ${since} UTC.` : "";
  if (byId("stale").textContent !== warning) byId("stale").textContent = warning;
  byId("stale").hidden = !fault;
  byId("daemon").hidden = Boolean(fault);
}

async function keepCurrent() {
  all("[data-live]").forEach((part) => served.set(part.id, part.outerHTML));
  for (;;) {
    await new Promise((wake) => {
      setTimeout(wake, document.hidden ? 10 * REFRESH_MS : REFRESH_MS);
      document.onvisibilitychange = wake; // a phone that is picked up again must not show old news
    });
    await refresh();
  }
}

document.addEventListener("DOMContentLoaded", () => {
  setRedLight(isRedLight());
  if (document.body.dataset.page) keepCurrent();
});

document.addEventListener("click", ({ target }) => {
  const heading = target.closest("thead th");
  if (target.id === "red") setRedLight(!isRedLight());
  else if (target.id === "unmark") unmark();
  else if (heading) {
    sort(heading, heading.getAttribute("aria-sort") === "ascending" ? "descending" : "ascending");
  } else if (!target.closest("label")) target.closest("tbody tr")?.querySelector("input")?.click();
});

document.addEventListener("change", ({ target }) => {
  if (target.type === "radio") mark(target);
});

document.addEventListener("keydown", ({ key }) => {
  if (key === "Escape") unmark();
});

document.addEventListener("submit", (event) => {
  if (!event.target.closest("#candidates")) return;
  event.preventDefault();
  locate(event.target);
});
