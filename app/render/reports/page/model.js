// Prisms in 3D. One WebGL context draws for every view, because browsers allow only a few.
"use strict";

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

const hasWebGL = () => Boolean(gl) && !gl.isContextLost();

// The plan, with the buildings' shadows, to lie under them.
function groundOf(drawing, shown) {
  const [x, y] = drawing.half.map((half) => half + drawing.margin), canvas = sheet(2048, 2048), pen = canvas.getContext("2d");
  pen.fillStyle = "#ecebe6";
  pen.fillRect(0, 0, 2048, 2048);
  pen.setTransform(1024 / x, 0, 0, 1024 / y, 1024, 1024);
  drawGround(pen, drawing, x / 500, shown);
  drawRedLine(pen, drawing, x / 500);
  return canvas;
}

const loaded = new Map();

function buffersOf(drawing, shown) {
  const key = (drawing.keys ??= {})[shown ? `${shown.name} ${shown.range}` : ""] ??= {};
  if (!loaded.has(key)) {
    const texture = gl.createTexture();
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, gl.RGB, gl.UNSIGNED_BYTE, groundOf(drawing, shown));
    gl.generateMipmap(gl.TEXTURE_2D);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
    const parts = meshOf(drawing, shown).map((arrays) => ({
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
function drawModel(pen, width, height, drawing, { turn, tilt, zoom, pan }, shown) {
  const [x, y] = drawing.half.map((half) => half + drawing.margin), radius = Math.hypot(...drawing.half);
  const scale = zoom * Math.min(width / (1.9 * radius), height / (1.2 * radius + drawing.tallest));
  const [cos, sin, up, level] = [Math.cos(turn), Math.sin(turn), Math.sin(tilt), Math.cos(tilt)];
  const [sx, sy, sz] = [(2 * scale) / width, (2 * scale) / height, 1 / (2 * Math.hypot(x, y) + drawing.tallest)];
  const ratio = Math.max(2, devicePixelRatio), { texture, parts } = buffersOf(drawing, shown);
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
