// Prisms in 3D. One WebGL context draws for every view, because browsers allow only a few.
"use strict";

const LIGHT = [0.45, -0.55, 0.7];
const PANEL = 3;

const stage = sheet(2, 2), gl = stage.getContext("webgl", { antialias: true, preserveDrawingBuffer: true });
const program = gl && (() => {
  const sources = [
    [gl.VERTEX_SHADER, `attribute vec3 place; attribute vec4 colour; uniform mat4 view; uniform vec3 ground;
      varying vec4 tint; varying vec2 spot;
      void main() { gl_Position = view * vec4(place, 1.0); tint = colour; spot = 0.5 + 0.5 * place.xy / ground.xy; }`],
    [gl.FRAGMENT_SHADER, `precision mediump float; varying vec4 tint; varying vec2 spot; uniform sampler2D plan;
      void main() { gl_FragColor = vec4(mix(texture2D(plan, spot).rgb, tint.rgb, tint.a), 1.0); }`],
  ];
  const linked = gl.createProgram();
  for (const [kind, source] of sources) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(linked, shader);
  }
  gl.linkProgram(linked);
  gl.useProgram(linked);
  return linked;
})();

// Dwellings that stand one above another, in a grid of buckets.
function columnsOf([xs, ys, zs]) {
  const columns = new Map(), buckets = new Map();
  xs.forEach((x, unit) => {
    const key = `${x} ${ys[unit]}`;
    if (!columns.has(key)) columns.set(key, { x, y: ys[unit], units: [], heights: [] });
    columns.get(key).units.push(unit);
    columns.get(key).heights.push(zs[unit]);
  });
  for (const column of columns.values()) {
    const key = `${Math.floor(column.x / 30)} ${Math.floor(column.y / 30)}`;
    buckets.set(key, [...(buckets.get(key) ?? []), column]);
  }
  return (x, y, base, top) => {
    let nearest = null, least = 30;
    for (const across of [-1, 0, 1]) for (const along of [-1, 0, 1]) {
      for (const column of buckets.get(`${Math.floor(x / 30) + across} ${Math.floor(y / 30) + along}`) ?? []) {
        const far = Math.hypot(column.x - x, column.y - y);
        if (far < least && column.heights[0] < top && column.heights.at(-1) > base) [nearest, least] = [column, far];
      }
    }
    return nearest;
  };
}

// The colour of the nearest measured point on a roof of the same height.
function roofShadesOf(roofs) {
  if (!roofs) return null;
  const [xs, ys, zs] = roofs.places, shades = bytesOf(roofs.bytes);
  return ([x, y, z]) => {
    let nearest = -1, least = Infinity;
    for (let at = 0; at < xs.length; at++) {
      const far = (xs[at] - x) ** 2 + (ys[at] - y) ** 2 + 100 * (zs[at] - z) ** 2;
      if (far < least) [nearest, least] = [at, far];
    }
    return SHADES[shades[nearest]];
  };
}

// With a score, residential walls are cut into panels, and each takes the colour of the dwelling behind it.
function meshOf(drawing, score) {
  const faces = { places: [], colours: [] }, edges = { places: [], colours: [] };
  const add = (to, colour, shade, ...points) => points.forEach((point) => {
    to.places.push(point[0], point[1], point[2]);
    to.colours.push(colour[0] * shade, colour[1] * shade, colour[2] * shade, colour[3] ?? 255);
  });
  const wall = (a, b, low, high, colour, shade) =>
    add(faces, colour, shade, [...a, low], [...b, low], [...b, high], [...a, low], [...b, high], [...a, high]);
  const [x, y] = drawing.half.map((half) => half + drawing.margin);
  add(faces, [0, 0, 0, 0], 1, [-x, -y, -0.05], [x, -y, -0.05], [x, y, -0.05], [-x, -y, -0.05], [x, y, -0.05], [-x, y, -0.05]);
  const shades = score && bytesOf(drawing.units.scores[score].bytes), nearest = score && columnsOf(drawing.units.places);
  const roofShade = score && roofShadesOf(drawing.units.scores[score].roofs);

  for (const { name, legend, roles, shapes } of drawing.layers.filter((layer) => layer.kind === "prism")) {
    for (const [entry, rings, base, top, roof] of shapes) {
      const isGround = name === "ground", scored = score && roles[entry] === "homes";
      const colour = score && !isGround ? [238, 237, 233] : rgbOf(legend[entry][1]);
      for (let at = 0; at < roof.length; at += 8) {
        const corners = [0, 2, 4].map((corner) => [roof[at + corner], roof[at + corner + 1], top]);
        const isOwn = roofShade && roles[entry] !== "context";
        for (const corner of corners) add(faces, isGround ? [0, 0, 0, 0] : (isOwn && roofShade(corner)) || colour, 1, corner);
      }
      for (const ring of rings) for (let at = 0; at + 2 < ring.length; at += 2) {
        const a = ring.slice(at, at + 2), b = ring.slice(at + 2, at + 4), length = Math.hypot(b[0] - a[0], b[1] - a[1]) || 1;
        const [nx, ny] = [(b[1] - a[1]) / length, (a[0] - b[0]) / length], light = nx * LIGHT[0] + ny * LIGHT[1];
        if (!isGround) add(edges, colour, 0.55, [...a, top + 0.05], [...b, top + 0.05]);
        const count = scored ? Math.ceil(length / PANEL) : 1, along = (share) => a.map((part, axis) => part + (b[axis] - part) * share);
        const columns = Array.from({ length: count }, (_, panel) => {
          const [px, py] = along((panel + 0.5) / count);
          return scored && nearest(px - 3 * nx, py - 3 * ny, base, top);
        });
        for (let start = 0, end = 1; end <= count; end++) {
          if (end < count && columns[end] === columns[start]) continue;
          const column = columns[start], ends = [along(start / count), along(end / count)];
          if (!column) wall(...ends, base, top, colour, 0.79 + 0.17 * light);
          column && column.heights.forEach((z, storey, all) => {
            const low = storey ? Math.max(base, (z + all[storey - 1]) / 2) : base;
            const high = Math.min(top, (z + (all[storey + 1] ?? Infinity)) / 2);
            if (high > low) wall(...ends, low, high, SHADES[shades[column.units[storey]]], 0.93 + 0.08 * light);
          });
          start = end;
        }
      }
    }
  }
  return [faces, edges].map(({ places, colours }) => [new Float32Array(places), new Uint8Array(colours)]);
}

// The plan, with the buildings' shadows, to lie under them.
function groundOf(drawing, score) {
  const [x, y] = drawing.half.map((half) => half + drawing.margin), canvas = sheet(2048, 2048), pen = canvas.getContext("2d");
  pen.fillStyle = "#ecebe6";
  pen.fillRect(0, 0, 2048, 2048);
  pen.setTransform(1024 / x, 0, 0, 1024 / y, 1024, 1024);
  const solids = drawing.layers.filter((layer) => layer.kind === "prism" && layer.name !== "ground");
  drawLayers(pen, drawing.layers.filter((layer) => !solids.includes(layer) && layer.name !== "ground"), x / 500);
  const measured = score && drawing.units.scores[score].ground;
  if (measured) {
    const [xs, ys] = measured.places, gaps = xs.slice(1).map((next, at) => Math.hypot(next - xs[at], ys[at + 1] - ys[at]));
    const radius = 0.72 * gaps.sort((a, b) => a - b)[gaps.length >> 1];
    bytesOf(measured.bytes).forEach((value, at) => {
      pen.fillStyle = `rgb(${SHADES[value].map((part) => 0.7 * part + 76)})`;
      pen.beginPath();
      pen.arc(xs[at], ys[at], radius, 0, 7);
      pen.fill();
    });
  }
  const shade = sheet(1024, 1024), shadows = shade.getContext("2d"), onSlope = drawing.layers.some((layer) => layer.name === "ground");
  shadows.setTransform(512 / x, 0, 0, 512 / y, 512, 512);
  for (const [, rings, base, top] of solids.flatMap((layer) => layer.shapes)) {
    const [dx, dy] = [0, 1].map((axis) => (-LIGHT[axis] / LIGHT[2]) * (top - (onSlope ? base : 0)));
    for (const ring of rings) for (let at = 0; at + 2 < ring.length; at += 2) {
      const [ax, ay, bx, by] = ring.slice(at, at + 4);
      shadows.fill(pathOf([[ax, ay, bx, by, bx + dx, by + dy, ax + dx, ay + dy]]));
    }
  }
  pen.globalAlpha = 0.2;
  pen.drawImage(shade, -x, -y, 2 * x, 2 * y);
  return canvas;
}

const loaded = new Map();

function buffersOf(drawing, score) {
  const key = (drawing.keys ??= {})[score] ??= {};
  if (!loaded.has(key)) {
    const texture = gl.createTexture();
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, gl.RGB, gl.UNSIGNED_BYTE, groundOf(drawing, score));
    gl.generateMipmap(gl.TEXTURE_2D);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
    const parts = meshOf(drawing, score).map((arrays) => ({
      count: arrays[0].length / 3,
      buffers: arrays.map((values) => {
        const buffer = gl.createBuffer();
        gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
        gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
        return buffer;
      }),
    }));
    loaded.set(key, { texture, parts });
  }
  const found = loaded.get(key);
  loaded.delete(key);
  loaded.set(key, found);
  if (loaded.size > 4) {
    const [[oldest, { texture, parts }]] = loaded;
    gl.deleteTexture(texture);
    parts.forEach((part) => part.buffers.forEach((buffer) => gl.deleteBuffer(buffer)));
    loaded.delete(oldest);
  }
  return found;
}

// In parallel projection, so the scale bar holds across the screen. Returns the pixels to a metre.
function drawModel(pen, width, height, drawing, { turn, tilt, zoom, pan, score }) {
  const [x, y] = drawing.half.map((half) => half + drawing.margin), radius = Math.hypot(...drawing.half);
  const scale = zoom * Math.min(width / (2.1 * radius), height / (1.3 * radius + drawing.tallest));
  const [cos, sin, up, level] = [Math.cos(turn), Math.sin(turn), Math.sin(tilt), Math.cos(tilt)];
  const [sx, sy, sz] = [(2 * scale) / width, (2 * scale) / height, 1 / (2 * Math.hypot(x, y) + drawing.tallest)];
  const ratio = Math.max(2, devicePixelRatio), { texture, parts } = buffersOf(drawing, score);
  Object.assign(stage, { width: width * ratio, height: height * ratio });
  gl.viewport(0, 0, stage.width, stage.height);
  gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  gl.enable(gl.DEPTH_TEST);
  gl.enable(gl.POLYGON_OFFSET_FILL);
  gl.polygonOffset(1, 1);
  gl.bindTexture(gl.TEXTURE_2D, texture);
  gl.uniform3f(gl.getUniformLocation(program, "ground"), x, y, 0);
  gl.uniformMatrix4fv(gl.getUniformLocation(program, "view"), false, [
    sx * cos, sy * sin * up, sz * sin * level, 0, -sx * sin, sy * cos * up, sz * cos * level, 0, 0, sy * level, -sz * up, 0,
    2 * pan[0], (-2 * pan[1] * width) / height - 0.3 * sy * level * drawing.tallest, 0, 1,
  ]);
  parts.forEach(({ count, buffers }, part) => {
    [["place", 3, gl.FLOAT], ["colour", 4, gl.UNSIGNED_BYTE]].forEach(([name, size, type], at) => {
      const location = gl.getAttribLocation(program, name);
      gl.bindBuffer(gl.ARRAY_BUFFER, buffers[at]);
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, size, type, true, 0, 0);
    });
    gl.drawArrays(part ? gl.LINES : gl.TRIANGLES, 0, count);
  });
  pen.drawImage(stage, 0, 0, width, height);
  return scale;
}
