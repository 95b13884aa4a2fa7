// Draws the maps that page.py describes. Whatever came from the user is set as text, never as HTML.
"use strict";

const HALF_METRE = 0.5, PIXELS_PER_POINT = 1.4, CLICK_PIXELS = 8, MOST_NAMES = 40;
const MARKERS = {
  s: "M-4-4h8v8h-8z", "^": "M0-5L5 4H-5z", v: "M0 5L5-4H-5z", D: "M0-5L5 0 0 5-5 0z",
  P: "M-2-5h4v3h3v4H2v3h-4V2h-3v-4h3z", o: "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
};

async function inflated(base64) {
  const bytes = Uint8Array.from(atob(base64), letter => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

function element(tag, text, parent) {
  const made = document.createElement(tag);
  if (text) made.textContent = text;
  return parent ? parent.appendChild(made) : made;
}

function symbol(look, dimension) {
  const make = tag => document.createElementNS("http://www.w3.org/2000/svg", tag);
  const svg = make("svg"), path = svg.appendChild(make("path"));
  const scale = dimension ? 1 : look.size * PIXELS_PER_POINT / 8;
  const attributes = {
    d: [MARKERS[look.marker], "M-8 0H8", "M-8-5H8V5H-8z"][dimension], transform: `scale(${scale})`,
    fill: look.fill || "none", stroke: look.edge || "#777", "stroke-width": Math.max(look.width || 0, 0.6),
    "stroke-dasharray": look.is_dashed ? "4 2" : "none",
  };
  for (const [name, value] of Object.entries(attributes)) path.setAttribute(name, value);
  if (look.halo) svg.style.filter = `drop-shadow(0 0 .5px ${look.halo}) drop-shadow(0 0 .5px ${look.halo})`;
  for (const [name, value] of [["viewBox", "-9 -9 18 18"], ["width", 18], ["height", 18]]) svg.setAttribute(name, value);
  return svg;
}

async function rasterLayer(data, page, pane) {
  const [height, width] = data.shape, count = height * width, bytes = new Uint8Array(await inflated(data.cells));
  const codes = new Uint16Array(count), [[west, south], [east, north]] = data.box;
  for (let n = 0, code = 0; n < count; n++) codes[n] = code = (code + bytes[n] + 256 * bytes[count + n]) & 65535;

  // Undefined beyond the raster, and NaN where it has no value.
  function valueAt(x, y) {
    const u = (x - west) / (east - west), v = (y - south) / (north - south);
    if (u < 0 || u > 1 || v < 0 || v > 1) return undefined;
    const cubic = c => c[0] + v * (c[1] + v * (c[2] + v * c[3]))
      + u * (c[4] + v * (c[5] + v * c[6]) + u * (c[7] + v * c[8] + u * c[9]));
    const column = Math.floor(cubic(data.cubic[0])), row = Math.floor(cubic(data.cubic[1]));
    if (column < 0 || column >= width || row < 0 || row >= height) return undefined;
    const code = codes[row * width + column];
    return code ? (code - 1) * data.step : NaN;
  }
  const classOf = value => data.classes.findIndex(([limit]) => value <= limit + 1e-9);
  const colours = data.classes.map(([, , colour]) => colour && [1, 3, 5].map(n => parseInt(colour.substr(n, 2), 16)));

  const Tiles = L.GridLayer.extend({
    createTile(place) {
      const tile = element("canvas"), size = tile.width = tile.height = 256, pixel = 2 ** -place.z;
      const context = tile.getContext("2d"), image = context.createImageData(size, size);
      for (let n = 0; n < size * size; n++) {
        const x = (place.x * size + n % size + 0.5) * pixel, y = -(place.y * size + (n >> 8) + 0.5) * pixel;
        const colour = colours[classOf(valueAt(x, y))];
        if (colour) image.data.set([...colour, 255], 4 * n);
      }
      context.putImageData(image, 0, 0);
      return tile;
    },
  });
  return {
    drawn: new Tiles({pane, minZoom: -20, opacity: page.opacity, bounds: [[south, west], [north, east]]}),
    keys: data.classes.filter(([, , fill]) => fill).map(([, label, fill]) => [symbol({fill}, 2), label]),
    rowAt({lng, lat}) {
      const value = valueAt(lng, lat), hasDry = !data.classes[0][2];
      if (hasDry && value === undefined) return [data.title, page.words.outside];
      if (hasDry && !value) return [data.title, value === 0 ? data.classes[0][1] : page.words.unknown];
      if (value === undefined || Number.isNaN(value)) return null;
      const said = data.isCoded ? data.classes[value][1] : number(value, data.step < 0.1 ? 2 : 1, page.words);
      return [data.title, data.note ? `${said} · ${data.note}` : said];
    },
  };
}

function number(value, decimals, words) {
  const [whole, rest] = value.toFixed(decimals).split(".");
  return whole.replace(/\B(?=(\d{3})+$)/g, words.thousands) + (rest ? words.decimal + rest : "");
}

function featureLayer(data, map, pane) {
  let x = 0, y = 0;
  const shapes = data.shapes.map(runs => runs.map(run => {
    const points = [];
    for (let n = 0; n < run.length; n += 2) points.push([(y += run[n + 1]) * HALF_METRE, (x += run[n]) * HALF_METRE]);
    return points;
  }));
  const renderer = L.canvas({pane}), drawn = L.layerGroup(), dots = [];
  data.looks.forEach((look, code) => {
    const own = shapes.filter((runs, n) => data.codes[n] === code && runs.length);
    const style = {
      renderer, interactive: false, fill: Boolean(look.fill), fillColor: look.fill, fillOpacity: 1,
      stroke: Boolean(look.edge), color: look.edge, weight: look.width * PIXELS_PER_POINT,
      dashArray: look.is_dashed ? "6 4" : null,
    };
    if (data.dimension === 2) {
      for (const rings of own) L.polygon(rings, style).addTo(drawn);
    } else if (data.dimension === 1) {
      const halo = {...style, color: look.halo, weight: style.weight + 1.5, dashArray: null};
      for (const one of look.halo ? [halo, style] : [style]) L.polyline(own.flat(), one).addTo(drawn);
    } else if (look.marker === "o") {
      const radius = look.size * PIXELS_PER_POINT / 2, solid = {...style, fill: true, fillColor: look.fill || look.edge};
      for (const [point] of own.flat()) dots.push([L.circleMarker(point, {...solid, radius}).addTo(drawn), radius]);
    } else {
      const icon = () => L.divIcon({html: symbol(look, 0), className: "", iconSize: [18, 18]});
      for (const [point] of own.flat()) L.marker(point, {pane, icon: icon(), interactive: false, keyboard: false}).addTo(drawn);
    }
  });
  if (!data.names.length) {
    map.on("zoomend", () => {
      const share = Math.min(1.3, Math.max(0.35, 2 ** ((map.getZoom() + 2) / 2)));
      for (const [dot, radius] of dots) dot.setRadius(radius * share).setStyle({opacity: share > 0.6 || dot.options.color !== "#ffffff" ? 1 : 0});
    });
  }

  // Zero inside an area, and else the metres to a line or point.
  function distance(runs, point) {
    let nearest = Infinity, isInside = false;
    for (const run of runs) run.forEach(([y1, x1], n) => {
      const [y0, x0] = run[Math.max(n - 1, 0)];
      if (data.dimension < 2) {
        nearest = Math.min(nearest, L.LineUtil.pointToSegmentDistance(point, L.point(x0, y0), L.point(x1, y1)));
      } else if (y0 > point.y !== y1 > point.y && point.x < x0 + (x1 - x0) * (point.y - y0) / (y1 - y0)) {
        isInside = !isInside;
      }
    });
    return isInside ? 0 : nearest;
  }
  return {
    drawn,
    keys: data.looks.filter((_, code) => data.codes.includes(code)).map(look => [symbol(look, data.dimension), look.label]),
    factsAt({lng, lat}) {
      const facts = Object.entries(data.facts), point = L.point(lng, lat);
      let best = -1, least = CLICK_PIXELS * 2 ** -map.getZoom();
      if (facts.length) shapes.forEach((runs, n) => {
        const away = distance(runs, point);
        if (away < least) [best, least] = [n, away];
      });
      return best < 0 ? null : [data.names[best]?.[0] ?? data.title, facts.map(([label, values]) => [label, values[best]])];
    },
  };
}

// Names are placed afresh for each view, the top layer's first, and left out where they would collide.
function writeNames(map, layers, names) {
  const taken = [], view = map.getBounds();
  names.clearLayers();
  for (const {data, drawn} of [...layers].reverse()) {
    const seen = map.hasLayer(drawn) ? (data.names || []).filter(([, x, y]) => view.contains([y, x])) : [];
    for (const [name, x, y] of seen.slice(0, MOST_NAMES)) {
      const middle = map.latLngToContainerPoint([y, x]), half = L.point(3.7 * name.length + 2, 7);
      const boxes = [-15, 15].map(up => L.bounds(middle.add([0, up]).subtract(half), middle.add([0, up]).add(half)));
      const side = boxes.findIndex(box => !taken.some(other => other.intersects(box)));
      if (side < 0) continue;
      taken.push(boxes[side]);
      const icon = L.divIcon({
        html: element(data.dimension ? "span" : "b", name), className: "name",
        iconSize: [400, 14], iconAnchor: [200, side ? -8 : 22],
      });
      L.marker([y, x], {icon, interactive: false, keyboard: false}).addTo(names);
    }
  }
}

function popupAt(place, map, layers, page) {
  const table = element("table");
  function add(heading, rows) {
    element("th", heading, element("tr", "", table)).colSpan = 2;
    for (const cells of rows) {
      const row = element("tr", "", table);
      for (const cell of cells) element("td", cell, row);
    }
  }
  const [x, y] = [place.lng, place.lat].map((metres, axis) => number(page.origin[axis] + metres / page.unit, 0, page.words));
  add(page.words.here, [...layers.map(layer => layer.rowAt?.(place)).filter(Boolean), ["X", x], ["Y", y]]);
  for (const layer of [...layers].reverse()) {
    const found = (layer.data.isShown || map.hasLayer(layer.drawn)) && layer.factsAt?.(place);
    if (found) add(...found);
  }
  return table;
}

// Beside the map and not on it, where it would cover a phone's screen.
function addSwitch(list, map, drawn, title, note, keys) {
  const item = element("div", "", list), label = element("label", "", item), box = element("input", "", label);
  Object.assign(box, {type: "checkbox", checked: map.hasLayer(drawn)});
  box.addEventListener("change", () => (box.checked ? map.addLayer(drawn) : map.removeLayer(drawn)).fire("moveend"));
  label.append(...keys.length === 1 ? [keys[0][0]] : [], title);
  if (note) element("small", note, item);
  if (keys.length > 1) for (const key of keys) element("span", "", item).append(...key);
}

async function explore(holder) {
  const page = JSON.parse(new TextDecoder().decode(await inflated(holder.dataset.scene)));
  const whole = L.latLngBounds([0, 0], [page.size[1], page.size[0]]), list = holder.nextElementSibling;
  holder.replaceChildren();
  const map = L.map(holder, {
    crs: L.CRS.Simple, minZoom: -20, maxZoom: 2, zoomSnap: 0.25, zoomControl: false, attributionControl: false,
    scrollWheelZoom: false, maxBounds: whole.pad(3),
  });
  L.control.zoom({zoomInTitle: page.words.zoomIn, zoomOutTitle: page.words.zoomOut}).addTo(map);
  L.control.scale({imperial: false}).addTo(map);
  // The wheel scrolls the page until the map is clicked.
  map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());
  const layers = [], names = L.layerGroup().addTo(map);
  for (const [n, data] of page.layers.entries()) {
    map.createPane(`layer${n}`).style.zIndex = 410 + n;
    layers.push({data, ...data.cells ? await rasterLayer(data, page, `layer${n}`) : featureLayer(data, map, `layer${n}`)});
  }
  map.on("moveend", () => writeNames(map, layers, names));
  map.on("click", ({latlng}) => map.openPopup(popupAt(latlng, map, layers, page), latlng, {maxWidth: 260, maxHeight: 300}));
  for (const {data, drawn} of layers) if (data.isShown) drawn.addTo(map);
  map.fitBounds(whole).setMinZoom(map.getZoom() - 2);
  map.fire("zoomend");
  for (const {data, drawn, keys} of [...layers].reverse()) addSwitch(list, map, drawn, data.title, data.cells ? "" : data.note, keys);
  if (page.relief.picture) {
    const corners = page.relief.corners.map(([x, y]) => [y, x]);
    addSwitch(list, map, L.imageOverlay(`data:image/jpeg;base64,${page.relief.picture}`, corners).addTo(map), page.words.relief, "", []);
  }
  // For scripts that drive the page: the pixel of a point in the grid's coordinates.
  holder.showPoint = (x, y, zoom) => {
    const place = [(y - page.origin[1]) * page.unit, (x - page.origin[0]) * page.unit];
    return map.setView(place, zoom, {animate: false}).latLngToContainerPoint(place);
  };
  holder.classList.add("ready");
}

document.querySelectorAll(".explorer").forEach(explore);
