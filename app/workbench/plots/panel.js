// A card with one plot, which follows the current trade.

import { Problem } from "../api.js";

export class Panel {
  /** What is on show, such as `{request, answer}`; null while there is no current price. */
  trade = null;
  #draw;
  #chart = null;
  #current = new AbortController();

  /** `draw(panel, signal)` ends by calling `show`. */
  constructor(section, draw) {
    this.section = section;
    this.#draw = draw;
    this.plot = section.querySelector(".plot");
    section.querySelector(".heading").onchange = () => this.draw();
    new ResizeObserver(() => {
      this.#chart?.setSize({ width: this.plot.clientWidth, height: this.#chart.height });
    }).observe(this.plot);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      this.#chart?.redraw();
    });
  }

  control(name) {
    return this.section.querySelector(`[name=${name}]`);
  }

  expire() {
    this.#current.abort();
    this.trade = null;
    this.section.ariaBusy = "true";
  }

  async draw() {
    if (!this.trade) return;
    this.#current.abort();
    const { signal } = (this.#current = new AbortController());
    this.section.ariaBusy = "true";
    try {
      await this.#draw(this, signal);
    } catch (error) {
      if (error instanceof Problem) this.clear(`No plot: ${error.message}`);
      else if (!signal.aborted) throw error;
    }
  }

  /** Takes what `uPlot` takes, less the width. */
  show({ options, data }, ...note) {
    this.clear(...note);
    this.#chart = new uPlot({ ...options, width: this.plot.clientWidth }, data, this.plot);
  }

  clear(...note) {
    this.#chart?.destroy();
    this.#chart = null;
    this.plot.replaceChildren();
    this.section.querySelector(".methods")?.replaceChildren();
    this.section.querySelector(":scope > .note").replaceChildren(...note);
    this.section.ariaBusy = "false";
  }
}
