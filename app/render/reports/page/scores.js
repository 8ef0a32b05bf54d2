// The scores that homes can be coloured by: their words, their colours, and which home is behind a wall or under a roof.
"use strict";

const VIRIDIS = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725"];
const UNSCORED = [238, 237, 233], NO_VALUE = 255;

const rgbOf = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const SHADES = Array.from({ length: 256 }, (_, shade) => {
  const place = (shade / 254) * 7, low = Math.min(Math.floor(place), 6);
  const [from, to] = [rgbOf(VIRIDIS[low]), rgbOf(VIRIDIS[low + 1])];
  return shade === NO_VALUE ? [230, 230, 230] : from.map((part, at) => part + (to[at] - part) * (place - low));
});

// Each score's name in the menu, and a sentence for the legend.
const SCORES = {
  score: ["overall score", "The worse of a home's vista and its location, from −1 to 1."],
  quality: ["quality of each home", "The mean of its marks for light, sun, view, aspects, privacy and walks, from 0 to 1."],
  vsc: ["daylight (VSC, %)", "The share of an overcast sky's light that reaches its best window. 27% is good."],
  sun_hours: ["hours of sun", "Of direct sun on its best window, on the test day."],
  vista: ["vista", "How good its outlook is: the worst of open view, scenic view and sun, from −1 to 1."],
  view: ["open view", "How much of the ground in front of its best window is open, from −1 to 1."],
  scenic: ["scenic view", "The landmarks that it sees, less the eyesores, from −1 to 1."],
  sun: ["sun score", "How well it catches the sun, or in the tropics avoids it, from −1 to 1."],
  location: ["location", "Nearness to a park or station, less that to a main road, from −1 to 1."],
  privacy: ["privacy (m)", "From its most overlooked window to the wall opposite."],
  noise_lden: ["road noise (Lden, dB)"], noise_night: ["road noise at night (dB)"], quiet_side_lden: ["noise on the quiet side (Lden, dB)"],
  irradiation: ["a year's sun (kWh/m²)"], summer_irradiation: ["summer sun on walls (kWh/m²)"], summer_gain: ["summer sun through windows (kWh/m² of floor)"],
  carbon: ["whole-life carbon (t)"], embodied_carbon: ["embodied carbon (t)"], value_per_m2: ["value a m²"], premium: ["premiums on the market (%)"],
  water_view: ["view of water"], access_minutes: ["minutes to services"],
};
const scoreWords = (name, { standing }) =>
  (SCORES[name]?.[0] ?? plain(name).replace(/^minutes /, "minutes to ").replace(/^walk (.*)/, "walk to a $1 (m)")) + (standing ?? "");

// The one range that a score has in all of some drawings.
function rangeOf(drawings, name) {
  const all = drawings.map((drawing) => drawing.units?.scores[name]).filter(Boolean);
  return [Math.min(...all.map(({ low }) => low)), Math.max(...all.map(({ high }) => high))];
}

// The colour of each value, over `range`. Its bytes run over its own `low` to `high`.
function coloursOf({ bytes, low, high }, [least, most]) {
  const palette = SHADES.map((none, byte) =>
    (byte === NO_VALUE ? none : SHADES[Math.round((254 * (low + ((high - low) * byte) / 254 - least)) / (most - least || 1))]));
  const values = bytesOf(bytes);
  const mean = (rows) => {
    const known = rows.map((row) => values[row]).filter((byte) => byte !== NO_VALUE);
    return palette[known.length ? Math.round(known.reduce((a, b) => a + b) / known.length) : NO_VALUE];
  };
  return { at: (row) => palette[values[row]], mean };
}

// Things with an x and a y, in a grid. Returns a function that lists those in or near some bounds.
function bucketed(things, size = 30) {
  const buckets = new Map(), cell = (value) => Math.floor(value / size);
  for (const thing of things) {
    const key = `${cell(thing.x)} ${cell(thing.y)}`;
    if (!buckets.has(key)) buckets.set(key, []);
    buckets.get(key).push(thing);
  }
  return (west, south, east, north) => {
    const found = [];
    for (let x = cell(west); x <= cell(east); x++) for (let y = cell(south); y <= cell(north); y++) found.push(...(buckets.get(`${x} ${y}`) ?? []));
    return found;
  };
}

const nearestOf = (things, x, y) => things.reduce((best, thing) => ((thing.x - x) ** 2 + (thing.y - y) ** 2 < (best.x - x) ** 2 + (best.y - y) ** 2 ? thing : best));

// Those of some bucketed things that stand in a footprint, or within `slack` of it.
function standingIn(rings, near, slack = 0.5) {
  const [west, south, east, north] = boundsOf(rings[0]);
  return near(west - slack, south - slack, east + slack, north + slack).filter(({ x, y }) => encloses(rings, x, y) || distanceTo(rings, x, y) < slack);
}

// The homes in a footprint between two levels, as a list for each floor from the lowest. A sliver takes those beside it.
function floorsIn(drawing, rings, base, top) {
  const [xs, ys, zs] = drawing.units.places, floors = new Map();
  drawing.homes ??= bucketed(xs.map((x, row) => ({ x, y: ys[row], z: zs[row], row })));
  const within = (slack) => standingIn(rings, drawing.homes, slack).filter(({ z }) => base <= z && z <= top), inside = within(0.5);
  for (const home of (inside.length ? inside : within(12)).sort((a, b) => a.z - b.z)) {
    if (!floors.has(home.z)) floors.set(home.z, []);
    floors.get(home.z).push(home);
  }
  return [...floors.values()];
}

// A footprint's box, shared among some things: each gets the part that is nearest to it.
function cellsOf(rings, things) {
  const [west, south, east, north] = boundsOf(rings[0]);
  return things.map((own) => {
    let corners = [[west, south], [east, south], [east, north], [west, north]];
    for (const other of things) {
      const beyond = ([x, y]) => (x - own.x) ** 2 + (y - own.y) ** 2 - ((x - other.x) ** 2 + (y - other.y) ** 2);
      if (corners.every((corner) => beyond(corner) <= 0)) continue;
      corners = corners.flatMap((a, at, all) => {
        const b = all[(at + 1) % all.length], [from, to] = [beyond(a), beyond(b)];
        return [...(from <= 0 ? [a] : []), ...(from <= 0 !== to <= 0 ? [a.map((part, axis) => part + ((b[axis] - part) * from) / (from - to))] : [])];
      });
    }
    return pathOf([corners.flat()]);
  });
}

// The points at which roofs were measured, if this score was.
function roofPointsOf(scores) {
  const [xs, ys, zs] = scores.roofs?.places ?? [[]];
  return scores.roofs && (scores.roofs.near ??= bucketed(xs.map((x, row) => ({ x, y: ys[row], z: zs[row], row }))));
}
