// Drawing a boundary over the site's map, or on a blank grid.

const NEAR = 12;

// Something to draw on, where there is no file yet.
export const blankDrawing = () => ({ half: [320, 220], margin: 0, north: 0, solid: false, layers: [], outline: [], marks: [], units: null, map: null });

export function areaOf(corners) {
  return Math.abs(corners.reduce((sum, [x, y], at) => sum + x * corners.at(at - 1)[1] - y * corners.at(at - 1)[0], 0)) / 2;
}

function drawGrid(pen, at, scale) {
  const step = 10 ** Math.ceil(Math.log10(14 / scale)), [x, y] = at(0, 0), { clientWidth: width, clientHeight: height } = pen.canvas;
  for (const [size, colour] of [[step * scale, "#0000000d"], [10 * step * scale, "#0000001f"]]) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1 });
    const path = new Path2D();
    for (let across = x % size; across < width; across += size) pathOf([[across, 0, across, height]], path);
    for (let down = y % size; down < height; down += size) pathOf([[0, down, width, down]], path);
    pen.stroke(path);
  }
}

// A viewer's tool. A tap adds a corner, or finishes on the first. A corner can be dragged, and a tap on a side divides it.
export function boundaryTool(corners, { isBlank, changed, finish }) {
  let pointer = null;
  const nearest = (x, y, pixel) => corners.findIndex(([u, v]) => Math.hypot(u - x, v - y) < NEAR * pixel);
  return {
    tap(x, y, pixel) {
      const corner = nearest(x, y, pixel), side = corners.findIndex((end, at) => at && distanceTo([[...corners[at - 1], ...end]], x, y) < (NEAR / 2) * pixel);
      if (corner === 0 && corners.length > 2) finish();
      else if (corner < 0) corners.splice(side < 0 ? corners.length : side, 0, [x, y]);
      changed();
    },
    grab(x, y, pixel) {
      const corner = nearest(x, y, pixel);
      return corner < 0 ? null : (u, v) => { corners[corner] = [u, v]; pointer = null; changed(); };
    },
    hover(x, y) {
      pointer = x === undefined ? null : [x, y];
      changed();
    },
    draw(pen, at, scale) {
      if (isBlank) drawGrid(pen, at, scale);
      const line = (points) => pathOf([points.flatMap((point) => at(...point))]), open = pointer && corners.length ? [...corners, pointer] : corners;
      Object.assign(pen, { fillStyle: `${RED_LINE}1c`, strokeStyle: RED_LINE, lineWidth: 2, font: "12px system-ui, sans-serif", textAlign: "center" });
      pen.fill(line(corners));
      pen.stroke(line(corners));
      pen.setLineDash([5, 5]);
      if (corners.length) pen.stroke(line([corners.at(-1), ...(pointer ? [pointer] : []), corners[0]]));
      pen.setLineDash([]);
      for (const corner of corners) {
        const disc = new Path2D();
        addDisc(disc, ...at(...corner), 5);
        pen.fillStyle = "#fff";
        pen.fill(disc);
        pen.stroke(disc);
      }
      Object.assign(pen, { fillStyle: INK, strokeStyle: "#fff", lineWidth: 4 });
      open.slice(1).forEach(([x, y], before) => {
        const [u, v] = open[before], length = Math.hypot(x - u, y - v), words = [`${Math.round(length)} m`, ...at((x + u) / 2, (y + v) / 2)];
        if (length * scale > 50) ["strokeText", "fillText"].forEach((way) => pen[way](...words));
      });
    },
  };
}
