// This file draws the scenes of fields/scene.py, and lets the reader zoom, pan, stretch and probe them.

/** The interactive figure of one scene: its controls, a panel for each layer, and its close-ups. */
class Explorer {
  constructor(box, scene) {
    for (const [i, side] of [..."xy"].entries()) {
      if (scene[side]) scene[side] = numbers(scene[side]).map((value) => value + scene.origin[i]);
    }
    const legend = box.parentElement.querySelector(".legend");
    const closeUps = scene.close_ups.map(([, view]) => new Viewport(scene, view, legend));
    Object.assign(this, { box, scene, legend, closeUps, whole: new Viewport(scene, scene.view, legend) });
  }

  /** Lay everything out for the present width. Each viewport keeps its zoom and its colours. */
  async draw() {
    const { box, scene, whole, closeUps } = this;
    for (const viewport of [whole, ...closeUps]) viewport.clear();
    const names = scene.main.length ? scene.main : [null];
    box.replaceChildren(...this.#controls());
    const narrowest = whole.view.aspect < 0.7 ? 220 : whole.view.aspect < 2 ? 340 : Infinity;
    for (const [i, cell] of this.#grid(names.length, narrowest).entries()) await whole.show(cell, names[i]);
    box.append(this.legend);
    for (const [i, cell] of this.#grid(closeUps.length, 290).entries()) {
      const [place, , name] = scene.close_ups[i];
      await closeUps[i].show(cell, name, `${place}, to scale: ${name}`);
    }
  }

  async #change(view) {
    this.whole.clear();
    this.whole = new Viewport(this.scene, view, this.legend);
    await redraw(this);
  }

  #grid(count, narrowest) {
    const fitting = Math.min(Math.max(Math.floor(this.box.clientWidth / narrowest), 1), count);
    const across = Math.ceil(count / Math.ceil(count / fitting));
    const cells = Array.from({ length: count }, () => element("div", { className: "panel" }));
    const grid = this.box.appendChild(element("div", { className: "panels" }, ...cells));
    grid.style.gridTemplateColumns = `repeat(${across || 1}, minmax(0, 1fr))`;
    grid.classList.toggle("several", across > 1);
    return cells;
  }

  #controls() {
    const { whole } = this;
    const { view, thin } = whole;
    const [width, height] = view.high.map((high, i) => high - view.low[i]);
    const most = Math.log10(10 * Math.max(width / height, height / width, 10));
    const slider = element("input", { type: "range", min: 0, max: most, step: "any" });
    slider.oninput = () => whole.setStretch(10 ** (thin ? slider.value : -slider.value), thin);
    const status = element("span");
    whole.onChange = () => {
      slider.value = (thin ? 1 : -1) * Math.log10(whole.stretch);
      status.textContent = whole.note();
    };
    const toScale = async () => {
      if (view.scales || view.centre_line) await this.#change(this.#trueView());
      this.whole.widenToScale();
    };
    const reset = async () => {
      if (view !== this.scene.view) await this.#change(this.scene.view);
      for (const viewport of [this.whole, ...this.closeUps]) viewport.reset();
    };
    const button = (textContent, onclick, ariaLabel = textContent) =>
      element("button", { textContent, onclick, ariaLabel });
    const gestures = IS_TOUCH ? "Two fingers pan and zoom." : "Drag to pan; Ctrl and the wheel zoom.";
    const probing = !this.scene.triangles ? "" : IS_TOUCH ? " Tap for values." : " Point for values.";
    const help = element("span", { className: "hint gestures" }, ` ${gestures}${probing}`);
    return [
      element(
        "div",
        { className: "controls" },
        button("+", () => whole.step(2), "Zoom in"),
        button("−", () => whole.step(1 / 2), "Zoom out"),
        button("To scale", toScale),
        button("Reset", reset),
        element("label", {}, "Stretch", slider),
      ),
      element("p", { className: "hint" }, status, help),
    ];
  }

  /** Return a view that frames the walls as they really lie, neither straightened nor magnified. */
  #trueView() {
    const { view, walls } = this.scene;
    const along = (side) => (walls.length ? walls.flatMap((wall) => [...numbers(wall[side])]) : this.scene[side]);
    const spans = [..."xy"].map((side) => extent(along(side)));
    const margin = 0.03 * Math.max(...spans.map(([low, high]) => high - low));
    const [low, high] = [spans.map(([end]) => end - margin), spans.map(([, end]) => end + margin)];
    return { low, high, aspect: view.aspect };
  }
}
