// The constraint graph, with each variable marked by what it is at the current step.

// Later states are drawn on top of earlier ones, and get their names first.
const STATES = {
  gone: { words: "gone", colour: COLOURS.faint, size: 0.7 },
  ahead: { words: "ahead", colour: "#7f8a9c", size: 0.8 },
  live: { words: "live elsewhere", colour: COLOURS.blue, size: 1.1 },
  scope: { words: "in scope", colour: COLOURS.orange, size: 1.5 },
  eliminated: { words: "eliminated", colour: COLOURS.red, size: 2 },
};
const POINTER_REACH = 12;
// Every variable in view is named once there are as few as this.
const MOST_NAMED = 120;

class Graph {
  hovered = null;

  constructor(plan, selection) {
    Object.assign(this, { plan, selection, canvas: byId("graph") });
    this.variables = plan.variables.filter((variable) => variable.place !== null);
    this.edges = edgesOf(plan.given);
    const [right, bottom] = [0, 1].map((axis) =>
      largest([0, ...this.variables.map((variable) => variable.place[axis])]),
    );
    this.viewport = new Viewport(byId("graph-panel"), {
      bounds: () => ({ left: 0, top: 0, right, bottom }),
      focus: () => (selection.variable ?? selection.step.eliminated[0])?.place,
      margin: this.variables.length > MOST_NAMED ? 16 : 40,
      mostScale: 160,
      redraw: () => {
        this.#drawEdges();
        this.#drawVariables();
      },
    });
    this.canvas.addEventListener("pointermove", (event) => this.#hover(this.#variableAt(event)));
    this.canvas.addEventListener("pointerleave", () => this.#hover(null));
    this.canvas.addEventListener("click", (event) => {
      const variable = this.#variableAt(event);
      if (variable) selection.selectVariable(variable);
    });
    selection.onChange(() => this.#followSelection());
  }

  #followSelection() {
    const { step, variable: found } = this.selection;
    const inResult = new Set([...step.scope, ...step.fixed]);
    const stateOf = (variable) => {
      if (variable.lastStep === step) return "eliminated";
      if (inResult.has(variable)) return "scope";
      if (variable.lastStep?.index < step.index) return "gone";
      return variable.firstStep?.index <= step.index ? "live" : "ahead";
    };
    this.groups = Object.fromEntries(Object.keys(STATES).map((state) => [state, []]));
    for (const variable of this.variables) this.groups[stateOf(variable)].push(variable);
    const key = Object.entries(STATES).map(([state, { words, colour }]) =>
      element(
        "span",
        { class: "key", "data-state": state },
        element("i", { class: "swatch", style: `background: ${colour}` }),
        element("b", {}, withCommas(this.groups[state].length)),
        ` ${words}`,
      ),
    );
    setChildren(byId("graph-key"), key.reverse());
    if (found?.place) this.viewport.bringIntoView(...found.place);
    this.#drawVariables();
  }

  #pointOf(variable) {
    return this.viewport.onScreen(...variable.place);
  }

  #variableAt(event) {
    const [x, y] = this.viewport.pointerOf(event);
    let [nearest, reach] = [null, POINTER_REACH];
    for (const variable of this.variables) {
      const [across, down] = this.#pointOf(variable);
      const distance = Math.hypot(across - x, down - y);
      if (distance < reach) [nearest, reach] = [variable, distance];
    }
    return nearest;
  }

  #hover(variable) {
    if (variable === this.hovered) return;
    this.hovered = variable;
    this.canvas.style.cursor = variable ? "pointer" : "";
    this.#drawVariables();
  }

  /** The edges have a canvas of their own, since walking the order leaves them as they are. */
  #drawEdges() {
    const pen = clearedPen(byId("edges"));
    pen.strokeStyle = this.edges.length > 300 ? COLOURS.line : COLOURS.faint;
    for (const [near, far] of this.edges) {
      pen.beginPath();
      pen.moveTo(...this.#pointOf(near));
      pen.lineTo(...this.#pointOf(far));
      pen.stroke();
    }
  }

  #drawVariables() {
    const pen = clearedPen(this.canvas);
    const { width, height } = this.viewport;
    const isInView = (variable) => this.viewport.isInView(...variable.place);
    const countInView = this.variables.filter(isInView).length;
    const radius = clamped(Math.sqrt((width * height) / (countInView + 1)) / 6, 1.6, 5);
    const drawCircle = (variable, size) => {
      pen.beginPath();
      pen.arc(...this.#pointOf(variable), size, 0, 2 * Math.PI);
    };
    pen.strokeStyle = "white";
    for (const [state, { colour, size }] of Object.entries(STATES)) {
      pen.fillStyle = colour;
      for (const variable of this.groups[state].filter(isInView)) {
        drawCircle(variable, radius * size + (size > 1.2 ? 1 : 0));
        pen.fill();
        if (size > 1.2) pen.stroke();
      }
    }
    const ringed = [this.hovered, this.selection.variable].filter((variable) => variable?.place);
    pen.strokeStyle = COLOURS.ink;
    pen.lineWidth = 1.5;
    for (const variable of ringed) {
      drawCircle(variable, 2 * radius + 4);
      pen.stroke();
    }
    const { eliminated, scope, live, ahead, gone } = this.groups;
    const named = [ringed, eliminated];
    if (countInView <= MOST_NAMED) named.push(scope, live, ahead, gone);
    else if (this.viewport.scale > 2 * this.viewport.fittingScale(this.viewport.bounds())) {
      named.push(scope);
    }
    this.#drawNames(pen, new Set(named.flat().filter(isInView)), 2 * radius + 10);
  }

  /** Each name goes above its variable, unless an earlier name is in the way. */
  #drawNames(pen, variables, lift) {
    const taken = [];
    Object.assign(pen, { textAlign: "center", strokeStyle: "white", lineWidth: 4, lineJoin: "round" });
    pen.font = `12px ${FONT}`;
    pen.fillStyle = COLOURS.ink;
    for (const variable of variables) {
      const name = shortened(variable.name, 24);
      const half = pen.measureText(name).width / 2 + 2;
      const [across, down] = this.#pointOf(variable);
      const [x, y] = [clamped(across, half, this.viewport.width - half), Math.max(down - lift, 7)];
      const overlaps = (other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 13;
      if (taken.some(overlaps)) continue;
      taken.push({ x, y, half });
      pen.strokeText(name, x, y);
      pen.fillText(name, x, y);
    }
  }
}

/** Each pair of variables that share a table, once. Scopes are all sorted the same way. */
function edgesOf(tables) {
  const later = new Map();
  for (const { scope } of tables) {
    scope.forEach((near, at) => {
      if (!later.has(near)) later.set(near, new Set());
      for (const far of scope.slice(at + 1)) later.get(near).add(far);
    });
  }
  return [...later].flatMap(([near, others]) => [...others].map((far) => [near, far]));
}
