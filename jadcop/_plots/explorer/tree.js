// The tree of steps. It shows the open steps and those where their branches meet; the rest are
// folded into counts, either on the link that they interrupt or beside the step that they feed.

const CARD = { width: 124, height: 36, pitch: 158, gap: 20, gapWithFold: 40 };
const OPEN_AT_FIRST = { least: 5, most: 30, readableScale: 0.85 };
const UNFOLDED_AT_ONCE = 5;

/** The cards from the leaves up, so the root is last. */
function foldedTree(steps, isOpen) {
  const cards = [];
  const topCard = new Map();
  for (const step of steps) {
    const branches = step.children.filter((child) => topCard.has(child));
    if (isOpen(step) || branches.length > 1 || !step.reader) {
      const children = branches.map((branch) => Object.assign(topCard.get(branch), { branch }));
      const foldedBranches = step.children.filter((child) => !topCard.has(child));
      cards.push({ step, children, foldedBranches, branch: step });
      topCard.set(step, cards.at(-1));
    } else if (branches.length === 1) {
      topCard.set(step, topCard.get(branches[0]));
    }
  }
  return cards;
}

/** Reingold and Tilford's tidy layout: subtrees move together until their outlines touch. */
function layOut(cards) {
  for (const card of cards) {
    const outline = [];
    for (const child of card.children) {
      const shared = child.outline.slice(0, outline.length);
      child.offset = largest([0, ...shared.map(([left], row) => outline[row][1] - left + CARD.pitch)]);
      child.outline.forEach(([left, right], row) => {
        outline[row] = [outline[row]?.[0] ?? left + child.offset, right + child.offset];
      });
    }
    const middle = (card.children.at(-1)?.offset ?? 0) / 2;
    for (const child of card.children) child.offset -= middle;
    card.outline = [[0, 0], ...outline.map(([left, right]) => [left - middle, right - middle])];
  }
  let [row, y] = [[cards.at(-1)], 0];
  row[0].x = 0;
  while (row.length > 0) {
    for (const card of row) {
      card.y = y;
      for (const child of card.children) child.x = card.x + child.offset;
    }
    row = row.flatMap((card) => card.children);
    y += CARD.height + (row.some((card) => card.branch !== card.step) ? CARD.gapWithFold : CARD.gap);
  }
  const xs = cards.map((card) => card.x);
  return {
    left: smallest(xs) - CARD.pitch / 2,
    right: largest(xs) + CARD.pitch / 2 + 10,
    top: -CARD.height / 2,
    bottom: largest(cards.map((card) => card.y)) + CARD.height / 2,
  };
}

/** The steps of some branches, without the subtree of `end`. */
function stepsUnder(branches, end = null) {
  const found = [...branches];
  for (const step of found) {
    for (const child of step.children) if (child !== end) found.push(child);
  }
  return found;
}

class Tree {
  constructor(plan, selection) {
    Object.assign(this, { plan, selection, view: byId("tree-view") });
    this.viewport = new Viewport(byId("tree-panel"), {
      bounds: () => this.bounds,
      focus: () => this.#currentPoint(),
      margin: 12,
      mostScale: 1.1,
      redraw: () => {
        const { x, y, scale } = this.viewport;
        this.view.setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
      },
    });
    this.#openHeaviest();
    byId("tree-reset").addEventListener("click", () => {
      this.#openHeaviest();
      this.viewport.isFitted = true;
      selection.selectStep(plan.heaviest[0]);
    });
    selection.onChange(() => this.#followSelection());
  }

  /** As many of the heaviest steps as can be read without zooming. */
  #openHeaviest() {
    const { steps, heaviest } = this.plan;
    this.open = new Set(heaviest.slice(0, OPEN_AT_FIRST.least));
    for (const step of heaviest.slice(OPEN_AT_FIRST.least, OPEN_AT_FIRST.most)) {
      const bounds = layOut(foldedTree(steps, (other) => other === step || this.open.has(other)));
      if (this.viewport.fittingScale(bounds) < OPEN_AT_FIRST.readableScale) break;
      this.open.add(step);
    }
  }

  #followSelection() {
    this.#draw();
    if (this.viewport.isFitted) this.viewport.fit();
    else this.viewport.bringIntoView(...this.#currentPoint());
  }

  #currentPoint() {
    const { x, y } = this.#cardOf(this.selection.step);
    return [x, y];
  }

  #cardOf(step) {
    return this.cards.find((card) => card.step === step);
  }

  /** Makes a change, while the card that was clicked stays under the pointer. */
  #changeAt(card, change) {
    this.open.add(card.step);
    change();
    this.#draw();
    const [{ x, y }, { scale }] = [this.#cardOf(card.step), this.viewport];
    this.viewport.moveBy((card.x - x) * scale, (card.y - y) * scale);
  }

  #unfold(card, steps) {
    const heaviest = steps.sort(heavierFirst).slice(0, UNFOLDED_AT_ONCE);
    this.#changeAt(card, () => heaviest.forEach((step) => this.open.add(step)));
  }

  #fold(card) {
    const below = stepsUnder(card.step.children);
    if (below.includes(this.selection.step)) this.#select(card);
    this.#changeAt(this.#cardOf(card.step), () => below.forEach((step) => this.open.delete(step)));
  }

  #select(card) {
    // The current step is shown even if it is not open, and must not vanish under the click.
    this.open.add(this.selection.step).add(card.step);
    this.selection.selectStep(card.step);
  }

  #draw() {
    const isOpen = (step) => this.open.has(step) || step === this.selection.step;
    this.cards = foldedTree(this.plan.steps, isOpen);
    this.bounds = layOut(this.cards);
    setChildren(
      this.view,
      this.cards.flatMap((card) => card.children.map((child) => this.#link(card, child))),
      this.cards.map((card) => this.#card(card)),
      this.cards.flatMap((card) => this.#folds(card)),
    );
  }

  /** The more axes the table has that goes up a link, the thicker the link. */
  #link(parent, child) {
    const [top, bottom] = [parent.y + CARD.height / 2, child.y - CARD.height / 2];
    const [bend, joint] = [top + CARD.gap / 2, top + CARD.gap];
    const axes = child.step.scope.length / (this.plan.heaviest[0].scope.length || 1);
    return shape("path", {
      class: "link",
      d: `M${parent.x},${top} C${parent.x},${bend} ${child.x},${bend} ${child.x},${joint} V${bottom}`,
      "stroke-width": 1 + 3 * Math.min(axes, 1),
    });
  }

  #card(card) {
    const { step } = card;
    const [left, right] = [8 - CARD.width / 2, CARD.width / 2 - 8];
    const heat = Math.sqrt(step.share / this.plan.heaviest[0].share);
    const detail = (x, y, anchor, words) =>
      shape("text", { class: "detail", x, y, "text-anchor": anchor }, words);
    return shape(
      "g",
      {
        class: step === this.selection.step ? "card current" : "card",
        transform: `translate(${card.x} ${card.y})`,
        click: () => this.#select(card),
      },
      shape("title", {}, `Step ${step.index + 1}, by ${step.agent}: ${step.label}`),
      shape("rect", {
        x: -CARD.width / 2,
        y: -CARD.height / 2,
        width: CARD.width,
        height: CARD.height,
        rx: 7,
        fill: `hsl(29 88% ${100 - 26 * heat}%)`,
      }),
      shape("text", { class: "label", x: left, y: -7 }, shortened(step.label, 14)),
      detail(left, 8, "start", step.node ? `by ${shortened(step.agent, 8)}` : step.cells.text),
      detail(right, 8, "end", percent(step.share)),
    );
  }

  #folds(card) {
    const { step, x, y } = card;
    const folds = [];
    if (card.branch !== step) {
      const count = card.branch.subtreeSize - step.subtreeSize;
      const unfold = () => this.#unfold(card, stepsUnder([card.branch], step));
      folds.push(pill("unfold", x, y - CARD.height / 2 - 13, `+${withCommas(count)}`, unfold));
    }
    if (card.foldedBranches.length > 0) {
      const count = card.foldedBranches.reduce((sum, branch) => sum + branch.subtreeSize, 0);
      const unfold = () => this.#unfold(card, stepsUnder(card.foldedBranches));
      const words = `+${withCommas(count)}`;
      folds.push(pill("unfold", x + CARD.width / 2 + 8, y + CARD.height / 2, words, unfold));
    }
    if (card.children.length > 0) {
      folds.push(pill("refold", x, y + CARD.height / 2 + 1, "−", () => this.#fold(card)));
    }
    return folds;
  }
}

function pill(kind, x, y, words, click) {
  const width = 8 + 6.2 * words.length;
  const hint = kind === "unfold" ? "Unfold the heaviest of these steps" : "Fold the steps below";
  return shape(
    "g",
    { class: `fold ${kind}`, transform: `translate(${x} ${y})`, click },
    shape("title", {}, hint),
    shape("rect", { x: -width / 2, y: -7, width, height: 14, rx: 7 }),
    shape("text", {}, words),
  );
}
