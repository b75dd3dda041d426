// The report's map. Names reach the page only as text nodes.
(() => {
  "use strict";
  const part = (name) => document.getElementById("map-" + name);
  const d = JSON.parse(part("data").textContent);
  const canvas = part("canvas"), pen = canvas.getContext("2d");
  const INK = "#1c2430", NO_STEP = 255, MARGIN = 28, REACH = 22, MOST_ZOOM = 300;
  const view = { x: d.width / 2, y: d.height / 2, zoom: 1 };
  const branches = new Path2D(d.branches);
  let width = 0, height = 0, waiting = false;

  const scenario = () => d.scenarios[part("scenario").selectedIndex];
  const layers = () => [...scenario().layers, ...d.shared];
  const layer = () => layers()[part("layer").selectedIndex];
  const picked = () => part("node").selectedIndex;
  const figures = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3, roundingMode: "floor" });
  function make(tag, ...children) {
    const element = document.createElement(tag);
    element.append(...children);
    return element;
  }

  // Drawing

  const scale = () => view.zoom * Math.min((width - 2 * MARGIN) / (d.width || 1), (height - 2 * MARGIN) / (d.height || 1));
  const radius = () => Math.max(2, Math.min(6.5, 48 * Math.sqrt(view.zoom * width / 700 / d.nodes.length)));
  const busAt = (bus, k) => [(d.x[bus] - view.x) * k + width / 2, (d.y[bus] - view.y) * k + height / 2];
  // Nodes at one place stand in a spiral around it.
  const crowd = new Map();
  const shifts = d.at.map((bus) => {
    const key = d.x[bus] + " " + d.y[bus], n = crowd.get(key) || 0;
    crowd.set(key, n + 1);
    return [1.8 * Math.sqrt(n) * Math.cos(2.4 * n), 1.8 * Math.sqrt(n) * Math.sin(2.4 * n)];
  });
  function nodePlaces() {
    const k = scale(), r = radius();
    return d.at.map((bus, node) => {
      const [x, y] = busAt(bus, k);
      return [x + r * shifts[node][0], y + r * shifts[node][1]];
    });
  }
  const inSight = ([x, y]) => x > 0 && y > 0 && x < width && y < height;

  function ring([x, y], r, colour, line) {
    pen.beginPath();
    pen.arc(x, y, r, 0, 2 * Math.PI);
    pen.strokeStyle = colour;
    pen.lineWidth = line;
    pen.stroke();
  }

  function drawBranches(ratio, k) {
    pen.setTransform(ratio * k, 0, 0, ratio * k, ratio * (width / 2 - view.x * k), ratio * (height / 2 - view.y * k));
    pen.strokeStyle = "#8b95a1";
    pen.lineWidth = (d.x.length > 1500 ? 0.99 / ratio : 1) / k; // hairlines are much quicker
    pen.stroke(branches);
    const seen = new Set();
    pen.beginPath();
    for (let { bus } of scenario().marks) {
      pen.moveTo(d.x[bus], d.y[bus]);
      for (; d.parent[bus] >= 0 && !seen.has(bus); bus = d.parent[bus]) {
        seen.add(bus);
        if (!d.mapped) pen.lineTo(d.x[d.parent[bus]], d.y[bus]);
        pen.lineTo(d.x[d.parent[bus]], d.y[d.parent[bus]]);
      }
    }
    pen.strokeStyle = "#3c4654";
    pen.lineJoin = "round";
    pen.lineWidth = 2.5 / k;
    pen.stroke();
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  }

  function drawMarks(k, r) {
    pen.font = "bold 12px system-ui, sans-serif";
    pen.textAlign = "center";
    pen.textBaseline = "middle";
    const taken = [];
    scenario().marks.forEach(({ bus }, rank) => {
      const [x, y] = busAt(bus, k);
      ring([x, y], r + 6, INK, 2);
      const spots = [-0.8, -2.4, 0.8, 2.4, 3.14, 0].map((a) => [x + (r + 14) * Math.cos(a), y + (r + 14) * Math.sin(a)]);
      const spot = spots.find(([u, v]) => taken.every(([s, t]) => Math.hypot(u - s, v - t) > 17)) || spots[0];
      taken.push(spot);
      ring(spot, 4.5, INK, 9);
      pen.fillStyle = "#fff";
      pen.fillText(rank + 1, spot[0], spot[1] + 0.5);
    });
  }

  function draw() {
    waiting = false;
    if (!width) return;
    const ratio = devicePixelRatio, k = scale(), r = radius(), { classes, legend } = layer(), places = nodePlaces();
    pen.resetTransform();
    pen.clearRect(0, 0, canvas.width, canvas.height);
    drawBranches(ratio, k);
    pen.fillStyle = INK;
    for (const [x, y] of d.sources.map((bus) => busAt(bus, k))) pen.fillRect(x - 7, y - 7, 14, 14);
    pen.strokeStyle = "#1c243099";
    pen.lineWidth = 0.7;
    legend.forEach(([colour], index) => {
      pen.fillStyle = colour;
      places.forEach((place, node) => {
        if (classes[node] !== index || !inSight(place)) return;
        if (r < 3 && d.nodes.length > 1000) return pen.fillRect(place[0] - r, place[1] - r, 2 * r, 2 * r);
        pen.beginPath();
        pen.arc(place[0], place[1], r, 0, 2 * Math.PI);
        pen.fill();
        if (r > 4) pen.stroke();
      });
    });
    drawMarks(k, r);
    ring(places[picked()], r + 2.5, "#00a878", 3.5);
  }

  function redraw() {
    view.x = Math.max(0, Math.min(d.width, view.x));
    view.y = Math.max(0, Math.min(d.height, view.y));
    canvas.classList.toggle("zoomed", view.zoom > 1);
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  // The legend, the marks and the picked node

  function showScenario() {
    part("legend").replaceChildren(make("li", make("strong", layer().title)), ...layer().legend.map(([colour, words]) => {
      const swatch = make("span");
      swatch.style.borderColor = colour;
      return make("li", swatch, words);
    }));
    part("marks").replaceChildren(...scenario().marks.map(({ bus, text }) => {
      const button = make("button", text);
      button.onclick = () => { Object.assign(view, { x: d.x[bus], y: d.y[bus], zoom: Math.max(view.zoom, 4) }); redraw(); };
      return make("li", button);
    }));
    if (!scenario().marks.length) part("marks").append("No limit of the network binds.");
    showNode();
  }

  async function showNode() {
    redraw();
    const node = picked(), own = scenario(), picture = own.picture;
    part("name").textContent = "Node " + d.nodes[node];
    part("facts").textContent = layers().map(({ title, values, unit, legend, classes }) =>
      values ? `${title}: ${values[node] ? values[node] + unit : "not defined"}.` : legend[classes[node]][1] + ".").join(" ");
    picture.codes ??= new Response(new Blob([Uint8Array.from(atob(picture.bytes), (c) => c.charCodeAt(0))])
      .stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
    const codes = new Uint8Array(await picture.codes);
    if (node === picked() && own === scenario()) showPicture(node, picture, codes);
  }

  function showPicture(node, { low, high, levels }, codes) {
    const grid = part("picture"), cells = [make("span")];
    const shade = (share) => {
      const place = high[node] > low[node] ? 4 * share : 3, step = Math.min(3, Math.floor(place));
      return `color-mix(in oklab, ${d.ramp[step]}, ${d.ramp[step + 1]} ${100 * (place - step)}%)`;
    };
    let at = node * d.months.length * d.hours.length;
    cells.push(...d.hours.map((hour) => make("span", d.hours.length <= 16 || hour % 3 === 0 ? hour : "")));
    for (const month of d.months) {
      cells.push(make("span", month));
      for (const hour of d.hours) {
        const code = codes[at++], cell = make("span"), share = code / levels;
        const value = code === NO_STEP ? "no step" : `at least ${figures(low[node] + share * (high[node] - low[node]))} ${d.unit}`;
        cell.title = `${month}, ${hour}:00 to ${hour + 1}:00: ${value}`;
        cell.style.background = code === NO_STEP ? "none" : shade(share);
        cells.push(cell);
      }
    }
    grid.style.gridTemplateColumns = `2rem repeat(${d.hours.length || 1}, minmax(0, 1fr))`;
    grid.replaceChildren(...cells);
    const [least, most] = [low[node], high[node]].map((value) => `${figures(value)} ${d.unit}`);
    const span = high[node] > low[node] ? `from ${least} (red) to ${most} (blue)` : `${least} throughout`;
    const words = `Lowest export limit by month and hour (${d.zone}): ${span}. A blank has no step.`;
    grid.setAttribute("aria-label", words);
    const reading = make("strong");
    part("reading").replaceChildren(words, make("br"), reading);
    grid.onpointerover = ({ target }) => { reading.textContent = target.title; };
  }

  function pick(node) {
    if (node < 0) return;
    part("node").selectedIndex = node;
    if (!inSight(nodePlaces()[node])) Object.assign(view, { x: d.x[d.at[node]], y: d.y[d.at[node]] });
    showNode();
  }

  // Mouse, touch and keyboard

  function cheapest(cost, most) {
    let best = -1;
    nodePlaces().forEach(([x, y], node) => {
      const own = cost(x, y);
      if (own < most) [best, most] = [node, own];
    });
    return best;
  }
  const nodeNear = (event) => cheapest((x, y) => Math.hypot(x - event.offsetX, y - event.offsetY), REACH);

  function pan(right, down) {
    view.x -= right / scale();
    view.y -= down / scale();
    redraw();
  }
  function zoom(factor, x = width / 2, y = height / 2) {
    const before = scale();
    view.zoom = Math.max(1, Math.min(MOST_ZOOM, view.zoom * factor));
    const change = scale() / before - 1;
    pan(-(x - width / 2) * change, -(y - height / 2) * change);
  }
  function showAll() {
    Object.assign(view, { x: d.width / 2, y: d.height / 2, zoom: 1 });
    redraw();
  }

  const pointers = new Map();
  let travelled = 0;
  canvas.onpointerdown = (event) => {
    if (!pointers.size) travelled = 0;
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const before = pointers.get(event.pointerId), [x, y] = [event.offsetX, event.offsetY];
    if (!before) {
      canvas.title = d.nodes[nodeNear(event)] ?? "";
      return;
    }
    const other = [...pointers.values()].find((place) => place !== before);
    pointers.set(event.pointerId, [x, y]);
    travelled += Math.hypot(x - before[0], y - before[1]);
    if (!other) return pan(x - before[0], y - before[1]);
    zoom(Math.hypot(x - other[0], y - other[1]) / (Math.hypot(before[0] - other[0], before[1] - other[1]) || 1), ...other);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    if (event.type === "pointerup" && pointers.size === 1 && travelled < 8) pick(nodeNear(event));
    pointers.delete(event.pointerId);
  };
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 100), event.offsetX, event.offsetY);
  }, { passive: false });
  canvas.onkeydown = (event) => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const button = { "+": "in", "=": "in", "-": "out", 0: "all" }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(way || button)) return;
    event.preventDefault();
    if (button) return part(button).click();
    if (event.shiftKey) return pan(-60 * way[0], -60 * way[1]);
    const [u, v] = nodePlaces()[picked()];
    pick(cheapest((x, y) => {
      const along = (x - u) * way[0] + (y - v) * way[1], aside = (x - u) * way[1] + (y - v) * way[0];
      return along > 0 ? along + 2 * Math.abs(aside) : Infinity;
    }, Infinity));
  };
  part("in").onclick = () => zoom(2);
  part("out").onclick = () => zoom(0.5);
  part("all").onclick = showAll;
  part("scenario").onchange = part("layer").onchange = showScenario;
  part("node").onchange = () => pick(picked());

  const fill = (name, texts) => part(name).append(...texts.map((text) => new Option(text)));
  fill("scenario", d.scenarios.map(({ label }) => label));
  part("scenario").selectedIndex = d.first;
  fill("layer", layers().map(({ title }) => title));
  fill("node", d.nodes);
  const { low } = scenario().picture;
  part("node").selectedIndex = low.indexOf(Math.min(...low));
  document.querySelector(".map-still").classList.add("replaced");
  document.querySelector(".map-live").hidden = false;
  new ResizeObserver(() => {
    [width, height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    draw();
  }).observe(canvas);
  showScenario();
})();
