// Making elements and wording numbers. Text is only ever added as text.
"use strict";

const INK = "#23262b";

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...present(children));
  return element;
}

const fill = (element, ...children) => element.replaceChildren(...present(children));
const plain = (name) => name.replaceAll("_", " ");
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const figure = (value) => value.toLocaleString("en-GB", Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
const bytesOf = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const nextTurn = () => new Promise((resume) => setTimeout(resume));

function sheet(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height });
}

// Gives a canvas as many pixels as it has on the screen. Returns its pen, in CSS pixels, or null if it is hidden.
function penFor(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight], pen = canvas.getContext("2d");
  if (!width || !height) return null;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

// Each line is its points' x and y by turns.
function pathOf(lines, path = new Path2D()) {
  for (const line of lines) {
    for (let at = 0; at < line.length; at += 2) path[at ? "lineTo" : "moveTo"](line[at], line[at + 1]);
  }
  return path;
}

// Calls `visit(ax, ay, bx, by)` for each side of some lines.
function eachSide(lines, visit) {
  for (const line of lines) for (let at = 0; at + 2 < line.length; at += 2) visit(line[at], line[at + 1], line[at + 2], line[at + 3]);
}

function encloses(rings, x, y) {
  let inside = false;
  eachSide(rings, (ax, ay, bx, by) => { if (ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay)) inside = !inside; });
  return inside;
}

function distanceTo(lines, x, y) {
  let least = Infinity;
  eachSide(lines, (ax, ay, bx, by) => {
    const [dx, dy] = [bx - ax, by - ay], along = Math.max(0, Math.min(1, ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1)));
    least = Math.min(least, Math.hypot(ax + along * dx - x, ay + along * dy - y));
  });
  return least;
}

// West, south, east and north.
function boundsOf(line) {
  const bounds = [Infinity, Infinity, -Infinity, -Infinity];
  line.forEach((value, at) => {
    bounds[at % 2] = Math.min(bounds[at % 2], value);
    bounds[2 + (at % 2)] = Math.max(bounds[2 + (at % 2)], value);
  });
  return bounds;
}
