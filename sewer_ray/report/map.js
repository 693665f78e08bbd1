// A map of lines on a canvas, which zooms and pans. `explorer.py` describes the drawing.

class PipeMap {
  // `onPick` gets the row of a clicked line.
  constructor(canvas, drawing, onPick) {
    Object.assign(this, drawing, { canvas, onPick, layers: [], selected: null });
    this.home = this.homeBox();
    this.fit(this.home);
    this.listen();
    new ResizeObserver(() => this.redraw()).observe(canvas);
    addEventListener("beforeprint", () => this.draw(3));
  }

  // Each layer is {colour, width, parts}. Later ones are drawn on top.
  show(layers) {
    this.layers = layers;
    this.redraw();
  }

  select(row, bringIntoView) {
    this.selected = [...this.rows.keys()].filter(part => this.rows[part] === row);
    if (bringIntoView && this.selected.length) {
      const [from, to] = [this.starts[this.selected[0]], this.starts[this.selected.at(-1) + 1]];
      this.fit([this.x, this.y].map(axis => range(axis.slice(from, to), 0)), 8);
    }
    this.redraw();
  }

  // All pipes, unless a few with wrong coordinates would shrink the town to a dot.
  homeBox() {
    return [this.x, this.y].map(axis => {
      const [all, most] = [range(axis, 0), range(axis, 0.02)];
      return all[1] - all[0] > 20 * (most[1] - most[0]) ? most : all;
    });
  }

  // The view is its centre and how many steps lie across the canvas.
  fit([[west, east], [south, north]], margin = 1.08) {
    const shape = this.canvas.clientWidth / this.canvas.clientHeight || 1;
    this.centre = [(west + east) / 2, (south + north) / 2];
    this.across = margin * Math.max(east - west, (north - south) * shape, 400);
    this.redraw();
  }

  get scale() {
    return this.canvas.clientWidth / this.across;
  }

  // From steps to pixels right of and below the canvas's centre.
  pixel(point, scale) {
    return [(this.x[point] - this.centre[0]) * scale, (this.centre[1] - this.y[point]) * scale];
  }

  pan(right, down) {
    this.centre = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
    this.redraw();
  }

  // What lies under the pixel stays there.
  zoom(factor, [right, down] = [0, 0]) {
    this.pan(-right, -down);
    this.across = Math.min(Math.max(this.across / factor, 100), 1e9);
    this.pan(right, down);
  }

  // The row of the nearest line within a finger's reach of the pixel, or null.
  rowAt([right, down]) {
    const scale = this.scale;
    let [nearest, least] = [null, 12];
    for (const part of this.layers.flatMap(layer => layer.parts)) {
      for (let point = this.starts[part] + 1; point < this.starts[part + 1]; point++) {
        const [[ax, ay], [bx, by]] = [this.pixel(point - 1, scale), this.pixel(point, scale)];
        const [dx, dy] = [bx - ax, by - ay];
        const along = ((right - ax) * dx + (down - ay) * dy) / (dx * dx + dy * dy || 1);
        const share = Math.min(Math.max(along, 0), 1);
        const distance = Math.hypot(ax + share * dx - right, ay + share * dy - down);
        if (distance <= least) [nearest, least] = [this.rows[part], distance];
      }
    }
    return nearest;
  }

  listen() {
    const canvas = this.canvas, pressed = new Map();
    let travelled = 0;
    const place = event => {
      const box = canvas.getBoundingClientRect();
      return [event.clientX - (box.left + box.right) / 2, event.clientY - (box.top + box.bottom) / 2];
    };
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

    canvas.onpointerdown = event => {
      if (!pressed.size) travelled = 0;
      pressed.set(event.pointerId, place(event));
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = event => {
      const before = pressed.get(event.pointerId), now = place(event);
      if (!before) return;
      const other = [...pressed.values()].find(each => each !== before);
      if (other) this.zoom(apart(now, other) / apart(before, other) || 1, other);
      else this.pan(now[0] - before[0], now[1] - before[1]);
      travelled += apart(now, before);
      pressed.set(event.pointerId, now);
    };
    canvas.onpointerup = canvas.onpointercancel = event => pressed.delete(event.pointerId);
    canvas.onclick = event => travelled < 5 && this.onPick(this.rowAt(place(event)));
    canvas.ondblclick = event => this.zoom(2, place(event));
    // The plain wheel and a swipe up or down scroll the page. A touchpad's pinch comes with Ctrl.
    canvas.addEventListener("touchmove", event => {
      if (event.touches.length > 1 && event.cancelable) event.preventDefault();
    }, { passive: false });
    canvas.addEventListener("wheel", event => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const pixels = event.deltaMode ? 30 * event.deltaY : event.deltaY;
      this.zoom(2 ** (-pixels / 250), place(event));
    }, { passive: false });

    const commands = new Map(Object.entries({
      "+": () => this.zoom(2),
      "-": () => this.zoom(0.5),
      Home: () => this.fit(this.home),
      ArrowLeft: () => this.pan(60, 0),
      ArrowRight: () => this.pan(-60, 0),
      ArrowUp: () => this.pan(0, 60),
      ArrowDown: () => this.pan(0, -60),
    }));
    canvas.onkeydown = event => {
      if (!commands.has(event.key) || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      commands.get(event.key)();
    };
    for (const button of canvas.parentNode.querySelectorAll("button")) {
      button.onclick = commands.get(button.value);
    }
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      this.draw(devicePixelRatio);
    });
  }

  draw(sharpness) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    Object.assign(this.canvas, { width: width * sharpness, height: height * sharpness });
    const pen = this.canvas.getContext("2d");
    pen.scale(sharpness, sharpness);
    pen.translate(width / 2, height / 2);
    // A line is as wide as the room that it has, so a city is no blot and a street no hairline.
    const [[west, east], [south, north]] = this.home;
    const room = this.scale * Math.max(east - west, north - south) / Math.sqrt(this.rows.length);
    const unit = Math.min(Math.max(room / 12, 0.6), 2);
    for (const layer of this.layers) this.stroke(pen, layer.parts, layer.colour, layer.width * unit);
    if (this.selected) {
      pen.globalCompositeOperation = "destination-over";
      pen.lineCap = "round";
      this.stroke(pen, this.selected, "#fff", 11);
      this.stroke(pen, this.selected, "#1b1f23", 14);
      pen.globalCompositeOperation = "source-over";
    }
    if (this.metres) this.drawScale(pen, 12 - width / 2, height / 2 - 12);
  }

  stroke(pen, parts, colour, width) {
    const { x, y, starts, scale, centre: [east, north] } = this, edge = this.canvas.clientWidth;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
    // Browsers are slow both with one long path and with a path for each line.
    for (let first = 0; first < parts.length; first += 50) {
      pen.beginPath();
      for (const part of parts.slice(first, first + 50)) {
        let joined = false;
        for (let point = starts[part] + 1; point < starts[part + 1]; point++) {
          const ax = (x[point - 1] - east) * scale, ay = (north - y[point - 1]) * scale;
          const bx = (x[point] - east) * scale, by = (north - y[point]) * scale;
          const seen = Math.min(ax, bx) < edge && Math.max(ax, bx) > -edge &&
            Math.min(ay, by) < edge && Math.max(ay, by) > -edge;
          if (seen && !joined) pen.moveTo(ax, ay);
          if (seen) pen.lineTo(bx, by);
          joined = seen;
        }
      }
      pen.stroke();
    }
  }

  drawScale(pen, left, bottom) {
    const most = 140 / this.scale * this.metres, decade = 10 ** Math.floor(Math.log10(most));
    const metres = decade * [5, 2, 1].find(digit => digit * decade <= most);
    const length = metres / this.metres * this.scale;
    pen.fillStyle = "#ffffffd0";
    pen.fillRect(left - 5, bottom - 20, Math.max(length, 60) + 10, 27);
    Object.assign(pen, { fillStyle: "#1b1f23", font: "12px system-ui, sans-serif" });
    pen.fillRect(left, bottom, length, 2);
    pen.fillText(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, left, bottom - 5);
  }
}

// The least and greatest of the numbers, without a share at each end.
function range(numbers, dropped) {
  const sorted = Float64Array.from(numbers).sort(), skip = Math.floor(dropped * sorted.length);
  return [sorted[skip], sorted[sorted.length - 1 - skip]];
}
