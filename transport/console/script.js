// The console. It asks the engine once a second. Whatever the engine says enters the page only as text nodes.
"use strict";

const SAMPLES = 120, LINES_KEPT = 200;
const view = { process: null, object: null, pages: new Map([["", 1]]), lines: [], lastLine: 0 };
const rates = { turns: [], commits: [], calls: [] };
const shown = new Map();
let token = sessionStorage.getItem("token"), lastSample = null, timer = null, generation = 0;

const byId = id => document.getElementById(id);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children.filter(child => child !== null));
  return made;
}

function link(text, action) {
  const made = element("button", "link", text);
  made.addEventListener("click", () => { action(); refresh(); });
  return made;
}

// A part is drawn only when its data has changed, so that a selection in it lasts.
function draw(id, data, make) {
  const text = JSON.stringify(data);
  if (shown.get(id) !== text) byId(id).replaceChildren(...make(data));
  shown.set(id, text);
}

class Unauthorized extends Error {}

// Gives null for something that is gone.
async function get(path) {
  const response = await fetch(path, { headers: { Authorization: `Bearer ${token}` } });
  if (response.status === 401) throw new Unauthorized();
  if (response.status === 404) return null;
  if (!response.ok) throw new Error((await response.json()).message);
  return path === "metrics" ? response.text() : JSON.parse(await response.text(), exactly);
}

// A JavaScript number would round a large integer, and drop a real's point.
function exactly(key, value, context) {
  return typeof value === "number" && context?.source && context.source !== String(value) ? { text: context.source } : value;
}

function plot(name) {
  const canvas = byId(name), values = rates[name], scale = devicePixelRatio;
  const width = canvas.width = canvas.clientWidth * scale, height = canvas.height = canvas.clientHeight * scale;
  if (values.length === 0) return;
  const pen = canvas.getContext("2d"), top = Math.max(1, ...values);
  const x = index => width - (values.length - 1 - index) * width / (Math.max(values.length, 30) - 1);
  pen.strokeStyle = pen.fillStyle = getComputedStyle(canvas).color;
  pen.lineWidth = 1.5 * scale;
  values.forEach((value, index) => pen.lineTo(x(index), height - 1 - value / top * (height - 16 * scale)));
  pen.stroke();
  pen.font = `${11 * scale}px system-ui, sans-serif`;
  pen.fillText(`peak ${Math.round(top).toLocaleString()}`, 0, 11 * scale);
  pen.lineTo(width, height);
  pen.lineTo(x(0), height);
  pen.globalAlpha = 0.15;
  pen.fill();
  byId(`${name}-now`).textContent = Math.round(values.at(-1)).toLocaleString();
}

function takeSample(text) {
  const sample = { time: performance.now() / 1000 };
  for (const [, name, value] of text.matchAll(/^sojourn_(\w+) (\d+)$/gm)) sample[name] = Number(value);
  const count = (number, noun, plural) => `${number.toLocaleString()} ${number === 1 ? noun : plural}`;
  byId("summary").textContent = [count(sample.processes, "process", "processes"), count(sample.turns_total, "turn", "turns"),
    count(sample.pending_calls, "pending call", "pending calls"), ...(sample.paused ? ["paused"] : [])].join(" · ");
  if (lastSample && sample.time - lastSample.time < 0.5) return;
  for (const [name, values] of Object.entries(rates)) {
    if (lastSample) values.push(Math.max(0, sample[`${name}_total`] - lastSample[`${name}_total`]) / (sample.time - lastSample.time));
    values.splice(0, values.length - SAMPLES);
    plot(name);
  }
  lastSample = sample;
}

// A place, with as many pages of its occupants as have been asked for. The engine place's key is "".
async function readPlace(key) {
  let node = null;
  for (let page = 0; page < view.pages.get(key) && (page === 0 || node.more); page++) {
    const part = await get(`console/occupants/${key}?after=${node?.occupants.at(-1)?.id ?? 0}`);
    if (part === null) break;
    node = { ...part.place, key, more: part.more, occupants: [...node?.occupants ?? [], ...part.occupants] };
  }
  if (node === null) return null;
  node.occupants = await Promise.all(node.occupants.map(async each => view.pages.has(each.id) && await readPlace(each.id) || each));
  return node;
}

function choose(id) {
  Object.assign(view, { process: id, object: id, lines: [], lastLine: 0 });
}

function treeItem(node) {
  const isOpen = node.occupants !== undefined, key = node.key ?? node.id;
  const twist = node.kind !== "place" || key === "" ? element("span", "")
    : link(isOpen ? "▾" : "▸", () => isOpen ? view.pages.delete(key) : view.pages.set(key, 1));
  twist.classList.add("twist");
  const state = node.state === "in doubt" ? "doubt" : ["ready", "suspended"].includes(node.state) ? node.state : "faint";
  const row = element("div", node.id === view.process ? "row chosen" : "row", twist,
    link(`${node.class} #${node.id}`, () => choose(node.id === view.process ? null : node.id)), element("span", state, node.state));
  const more = node.more ? element("li", "", link("more…", () => view.pages.set(key, view.pages.get(key) + 1))) : null;
  return element("li", "", row, isOpen ? element("ul", "", ...node.occupants.map(treeItem), more) : null);
}

function valueNode(value) {
  if (value === null || typeof value !== "object") return String(value ?? "nil");
  return value.id === undefined ? value.text : link(`${value.text} #${value.id}`, () => { view.object = value.id; });
}

function table(rows) {
  return element("table", "", ...rows.map(([name, value]) => element("tr", "", element("th", "", name), element("td", "", valueNode(value)))));
}

function activationNodes(activation) {
  const facts = [activation.state, activation.operation && `in ${activation.operation}`, activation.wanted && `for ${activation.wanted}`,
    activation.peer && `to ${activation.peer} (${activation.trip})`, activation.until && `until ${activation.until}`];
  return [element("p", "", facts.filter(Boolean).join(" ")), ...activation.frames.slice(0, 100).flatMap(frame => [
    element("h3", "", `${frame.class}.${frame.method} `, element("span", "faint", `${frame.file.split("/").at(-1)}:${frame.line}`)),
    table([["self", frame.self], ...Object.entries(frame.locals)])])];
}

function processNodes([id, process]) {
  if (process === null) return id === null ? [] : [element("p", "faint", `Process #${id} has ended.`)];
  return [element("h2", "", `${process.class} #${process.id} `, element("span", "faint", `${valueNode(process.charges)} teleclicks`)),
    element("pre", "error", process.error ?? ""), ...activationNodes(process),
    ...(process.activations ?? []).flatMap(each => [element("h3", "", each.call ? `Call of ${each.call}` : "Another activation"), ...activationNodes(each)])];
}

function objectNodes([id, object]) {
  if (object === null) return [element("p", "faint", id === null ? "Choose a process, or give an id." : `There is no object #${id}.`)];
  const items = (object.items ?? []).map((item, index) => item?.key !== undefined ? [valueNode(item.key), item.value] : [String(index + 1), item]);
  const owner = object.owner !== null && object.owner !== object.id ? [["owner", { text: "process", id: object.owner }]] : [];
  const unshown = object.items ? object.length - items.length : 0;
  return [element("h3", "", `${object.class} #${object.id}${object.locked ? ", locked" : ""}`), element("pre", "", object.text ?? ""),
    table([...owner, ...Object.entries(object.properties), ...items]), element("p", "faint", unshown > 0 ? `and ${unshown.toLocaleString()} more` : "")];
}

function lineNodes(lines) {
  if (lines.length === 0) return [element("li", "faint", "No recent lines.")];
  return lines.map(line => element("li", line.kind, element("time", "", line.time.slice(11, 19)), line.text)).reverse();
}

async function update(isCurrent) {
  const { process, object } = view;
  const [metrics, tree, stack, found, log] = await Promise.all([get("metrics"), readPlace(""),
    process === null ? null : get(`console/stack/${process}`), object === null ? null : get(`console/object/${encodeURIComponent(object)}`),
    get(`console/log/${process ?? ""}?after=${view.lastLine}`)]);
  if (!isCurrent()) return;
  byId("sign-in").hidden = true;
  byId("console").hidden = false;
  view.lines = [...view.lines, ...log.lines].slice(-LINES_KEPT);
  view.lastLine = log.last;
  takeSample(metrics);
  draw("tree", [tree, process], ([root]) => [treeItem(root)]);
  draw("process", [process, stack], processNodes);
  draw("object", [object, found], objectNodes);
  draw("log", view.lines, lineNodes);
  byId("log-title").textContent = process === null ? "Log of all processes, newest first" : "Its log, newest first";
}

function askForToken(notice) {
  sessionStorage.removeItem("token");
  byId("notice").textContent = notice;
  byId("console").hidden = true;
  byId("sign-in").hidden = false;
  byId("token").focus();
}

async function refresh() {
  const mine = ++generation;
  clearTimeout(timer);
  try {
    await update(() => mine === generation);
    byId("notice").textContent = "";
  } catch (error) {
    if (error instanceof Unauthorized) return askForToken("That token was refused.");
    byId("notice").textContent = error instanceof TypeError ? "The engine does not answer." : error.message;
  }
  if (mine === generation) timer = setTimeout(refresh, 1000);
}

function signIn(given) {
  token = given.trim();
  if (!/^\w+$/.test(token)) return askForToken("That is no token.");
  sessionStorage.setItem("token", token);
  refresh();
}

byId("sign-in").addEventListener("submit", event => { event.preventDefault(); signIn(byId("token").value); });
byId("find").addEventListener("submit", event => {
  event.preventDefault();
  view.object = byId("object-id").value.trim().replace("#", "") || null;
  refresh();
});

const inAddress = new URLSearchParams(location.hash.slice(1)).get("token");
history.replaceState(null, "", location.pathname);
if (inAddress ?? token) signIn(inAddress ?? token); else askForToken("");
