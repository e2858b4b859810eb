// Cells and memory along the order, on logarithmic scales, and the slider that walks it.

const TIMELINE = { left: 72, right: 8, cells: [8, 88], memory: [104, 150], stepLabels: 162 };
const BYTE_UNITS = ["B", "KB", "MB", "GB", "TB", "PB"];

class Timeline {
  constructor(plan, selection) {
    Object.assign(this, { plan, selection, canvas: byId("timeline"), slider: byId("slider") });
    this.slider.max = plan.steps.length;
    this.slider.addEventListener("input", () => this.#goTo(this.slider.valueAsNumber - 1));
    byId("previous").addEventListener("click", () => this.#goTo(selection.step.index - 1));
    byId("next").addEventListener("click", () => this.#goTo(selection.step.index + 1));
    addEventListener("keydown", (event) => {
      const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (move && event.target.tagName !== "INPUT") this.#goTo(selection.step.index + move);
    });
    this.canvas.addEventListener("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      this.#scrub(event);
    });
    this.canvas.addEventListener("pointermove", (event) => {
      if (this.canvas.hasPointerCapture(event.pointerId)) this.#scrub(event);
    });
    new ResizeObserver(() => this.#draw()).observe(this.canvas);
    selection.onChange(() => {
      const { step } = selection;
      this.slider.value = step.index + 1;
      for (const figure of ["cells", "held", "live"]) byId(figure).textContent = step[figure].text;
      this.#draw();
    });
  }

  get #width() {
    return Math.max(this.canvas.clientWidth - TIMELINE.left - TIMELINE.right, 1);
  }

  #centreOf(index) {
    return TIMELINE.left + (this.#width * (index + 0.5)) / this.plan.steps.length;
  }

  #goTo(index) {
    const { steps } = this.plan;
    this.selection.selectStep(steps[clamped(index, 0, steps.length - 1)]);
  }

  #scrub(event) {
    this.#goTo(Math.floor(((event.offsetX - TIMELINE.left) / this.#width) * this.plan.steps.length));
  }

  /** A figure's logarithm in each column. Where steps share a pixel, it shows their largest. */
  #columns(figure) {
    const { steps } = this.plan;
    const columns = new Array(Math.min(steps.length, Math.ceil(this.#width))).fill(0);
    for (const step of steps) {
      const at = Math.floor((step.index * columns.length) / steps.length);
      columns[at] = Math.max(columns[at], step[figure].log);
    }
    return columns;
  }

  #draw() {
    const pen = clearedPen(this.canvas);
    this.#drawCells(pen);
    this.#drawMemory(pen);
    this.#drawStepNumbers(pen);
    pen.fillStyle = COLOURS.ink;
    pen.fillRect(this.#centreOf(this.selection.step.index) - 0.75, 0, 1.5, TIMELINE.memory[1] + 3);
  }

  /** Draws rules at multiples of `stride`, and returns the map from a logarithm to a height. */
  #drawScale(pen, [top, bottom], most, stride, labelOf) {
    const ceiling = Math.max(most, stride);
    const heightOf = (log) => bottom - ((bottom - top) * log) / ceiling;
    pen.textAlign = "right";
    for (let log = 0; log <= ceiling; log += stride) {
      pen.fillStyle = COLOURS.line;
      pen.fillRect(TIMELINE.left, Math.round(heightOf(log)), this.#width, 1);
      pen.fillStyle = COLOURS.muted;
      pen.fillText(labelOf(log), TIMELINE.left - 8, heightOf(log));
    }
    return heightOf;
  }

  #drawCells(pen) {
    const columns = this.#columns("cells");
    const most = largest(columns);
    const labelOf = (power) => (power < 4 ? withCommas(10 ** power) : `1e${power}`);
    const heightOf = this.#drawScale(pen, TIMELINE.cells, most, Math.ceil(most / 4) || 1, labelOf);
    const pitch = this.#width / columns.length;
    const width = pitch > 4 ? Math.min(0.8 * pitch, 40) : pitch + 0.4;
    const drawBar = (centre, log) =>
      pen.fillRect(centre - width / 2, heightOf(log), width, heightOf(0) - heightOf(log) + 1);
    pen.fillStyle = COLOURS["pale-blue"];
    columns.forEach((log, at) => drawBar(TIMELINE.left + pitch * (at + 0.5), log));
    pen.fillStyle = COLOURS.orange;
    for (const step of this.plan.heaviest.slice(0, HEAVIEST_LISTED)) {
      drawBar(this.#centreOf(step.index), step.cells.log);
      if (pitch > 4) continue;
      pen.beginPath();
      pen.arc(this.#centreOf(step.index), heightOf(step.cells.log), 2.5, 0, 2 * Math.PI);
      pen.fill();
    }
  }

  #drawMemory(pen) {
    const [held, live] = [this.#columns("held"), this.#columns("live")];
    const most = largest([...held, ...live]);
    const labelOf = (bits) =>
      bits / 10 in BYTE_UNITS ? `1 ${BYTE_UNITS[bits / 10]}` : `2^${bits} B`;
    const stride = 10 * (Math.ceil(most / 30) || 1);
    const heightOf = this.#drawScale(pen, TIMELINE.memory, most, stride, labelOf);
    const pitch = this.#width / held.length;
    const trace = (columns) => {
      pen.beginPath();
      columns.forEach((log, at) => {
        pen.lineTo(TIMELINE.left + pitch * at, heightOf(log));
        pen.lineTo(TIMELINE.left + pitch * (at + 1), heightOf(log));
      });
    };
    trace(held);
    pen.lineTo(TIMELINE.left + this.#width, heightOf(0));
    pen.lineTo(TIMELINE.left, heightOf(0));
    pen.fillStyle = `${COLOURS.green}40`;
    pen.fill();
    trace(live);
    pen.strokeStyle = COLOURS.green;
    pen.lineWidth = 1.4;
    pen.stroke();
  }

  #drawStepNumbers(pen) {
    const count = this.plan.steps.length;
    const unit = 10 ** Math.max(Math.floor(Math.log10(count / 8)), 0);
    const stride = unit * [1, 2, 5, 10].find((factor) => count / (unit * factor) <= 10);
    pen.fillStyle = COLOURS.muted;
    pen.fillText("step", TIMELINE.left - 8, TIMELINE.stepLabels);
    pen.textAlign = "center";
    for (let number = stride; number <= count; number += stride) {
      const [x, label] = [this.#centreOf(number - 1), withCommas(number)];
      const fits = x + pen.measureText(label).width / 2 < this.canvas.clientWidth;
      if (fits) pen.fillText(label, x, TIMELINE.stepLabels);
    }
  }
}
