// Moving and zooming a drawing, by dragging, by the wheel, and by its panel's buttons.

const DRAG_THRESHOLD = 4;
const BUTTON_ZOOM = 1.4;

/** A point (x, y) of the drawing is shown at (x * scale + this.x, y * scale + this.y). */
class Viewport {
  x = 0;
  y = 0;
  scale = 1;
  // Until the reader moves it, the drawing follows its own size and that of the panel.
  isFitted = true;

  /**
   * `bounds` gives the drawing's box, and `focus` the point that the buttons zoom in on, if any.
   * `margin` is in pixels. Fitting stops at `mostScale`.
   */
  constructor(panel, { bounds, focus, margin, mostScale, redraw }) {
    Object.assign(this, { stage: panel.querySelector(".stage"), bounds, margin, mostScale, redraw });
    const actions = {
      in: () => this.zoom(BUTTON_ZOOM, ...this.#pivot(focus())),
      out: () => this.zoom(1 / BUTTON_ZOOM, ...this.#pivot(focus())),
      fit: () => this.fit(),
    };
    for (const button of panel.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", actions[button.dataset.zoom]);
    }
    this.stage.addEventListener("wheel", (event) => this.#turnWheel(event), { passive: false });
    this.stage.addEventListener("pointerdown", (event) => this.#drag(event));
    this.#measure();
    new ResizeObserver(() => {
      this.#measure();
      if (this.isFitted) this.fit();
      else redraw();
    }).observe(this.stage);
  }

  #measure() {
    this.width = this.stage.clientWidth;
    this.height = this.stage.clientHeight;
  }

  onScreen(x, y) {
    return [x * this.scale + this.x, y * this.scale + this.y];
  }

  pointerOf(event) {
    const box = this.stage.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  fittingScale({ left, top, right, bottom }) {
    const room = (length) => Math.max(length - 2 * this.margin, 1);
    const [across, down] = [room(this.width) / (right - left), room(this.height) / (bottom - top)];
    return Math.min(across, down, this.mostScale);
  }

  fit() {
    const box = this.bounds();
    this.scale = this.fittingScale(box);
    this.isFitted = true;
    this.centreOn((box.left + box.right) / 2, (box.top + box.bottom) / 2);
  }

  centreOn(x, y) {
    this.x = this.width / 2 - x * this.scale;
    this.y = this.height / 2 - y * this.scale;
    this.redraw();
  }

  isInView(x, y) {
    const [across, down] = this.onScreen(x, y);
    return across >= 0 && across <= this.width && down >= 0 && down <= this.height;
  }

  bringIntoView(x, y) {
    if (!this.isInView(x, y)) this.centreOn(x, y);
  }

  #pivot(point) {
    const isShown = point && this.isInView(...point);
    return isShown ? this.onScreen(...point) : [this.width / 2, this.height / 2];
  }

  moveBy(across, down) {
    this.x += across;
    this.y += down;
    this.isFitted = false;
    this.redraw();
  }

  /** The point of the screen at (across, down) stays where it is. */
  zoom(factor, across, down) {
    const least = Math.min(this.fittingScale(this.bounds()) / 2, this.scale);
    const change = clamped(this.scale * factor, least, 4 * this.mostScale) / this.scale;
    this.scale *= change;
    this.moveBy((this.x - across) * (change - 1), (this.y - down) * (change - 1));
  }

  #turnWheel(event) {
    event.preventDefault();
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
    this.zoom(Math.exp(-pixels / 400), ...this.pointerOf(event));
  }

  #drag(start) {
    let last = start;
    const dragging = new AbortController();
    const move = (event) => {
      const [across, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      if (event.buttons === 0) return dragging.abort();
      if (last === start && Math.hypot(across, down) < DRAG_THRESHOLD) return;
      // With the pointer captured, letting go is no click on whatever lies beneath it.
      this.stage.setPointerCapture(event.pointerId);
      last = event;
      this.moveBy(across, down);
    };
    addEventListener("pointermove", move, { signal: dragging.signal });
    addEventListener("pointerup", () => dragging.abort(), { signal: dragging.signal });
  }
}
