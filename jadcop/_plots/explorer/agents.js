// For the AsymDPOP family, a row for each node of the pseudo tree, with its batches and table set.

// A table passes through every node up to the one that joins it, so most of a table set only passes
// by. More of those than this are shown on request.
const MOST_PASSED_SHOWN = 2;
const MOST_ROWS_AT_FIRST = 60;

class Agents {
  constructor(plan, selection) {
    Object.assign(this, { plan, selection });
    const byShare = [...plan.nodes].sort((a, b) => totalShare(b.steps) - totalShare(a.steps));
    const heaviest = new Set(byShare.slice(0, MOST_ROWS_AT_FIRST));
    const button = byId("all-agents");
    button.textContent = `These ${heaviest.size} do the most. Show all ${withCommas(plan.nodes.length)}`;
    button.addEventListener("click", () => this.#list(plan.nodes));
    byId("agents-panel").hidden = false;
    this.#list(plan.nodes.filter((node) => heaviest.has(node)));
    selection.onChange(() => this.#markCurrent());
  }

  #list(nodes) {
    // The elements to mark when a step is the current one.
    this.marks = new Map(this.plan.steps.map((step) => [step, []]));
    setChildren(byId("agents"), nodes.map((node) => this.#row(node)));
    byId("all-agents").hidden = nodes.length === this.plan.nodes.length;
    this.#markCurrent();
  }

  #markCurrent() {
    for (const mark of byId("agents").querySelectorAll(".current")) mark.classList.remove("current");
    for (const mark of this.marks.get(this.selection.step)) mark.classList.add("current");
  }

  #row(node) {
    const batches = node.steps.filter((step) => step.eliminated.length > 0);
    const destination = node.parent ? `→ ${shortened(node.parent.name, 24)}` : "root";
    const variable = node.name === node.agent ? "" : shortened(node.name, 24);
    const chips = (...children) => element("td", {}, element("div", { class: "chips" }, ...children));
    const row = element(
      "tr",
      {},
      element(
        "td",
        {},
        element("b", {}, shortened(node.agent, 24)),
        ` ${variable} `,
        element("span", { class: "muted" }, destination),
      ),
      chips(batches.map((step) => this.#chip(step, "eliminated", step.label))),
      chips(this.#tableSet(node)),
      element("td", { class: "number" }, percent(totalShare(node.steps))),
    );
    for (const step of node.steps) this.marks.get(step).push(row);
    return row;
  }

  #tableSet(node) {
    const chipsOf = (tables, kind) => tables.map((table) => this.#chip(table, kind, scopeText(table)));
    const added = chipsOf(node.sent.filter((table) => !node.received.has(table)), "added");
    const passed = node.sent.filter((table) => node.received.has(table));
    if (passed.length <= MOST_PASSED_SHOWN) return [...added, ...chipsOf(passed, "passed")];
    const click = (event) => event.target.replaceWith(...chipsOf(passed, "passed"));
    const words = `+${withCommas(passed.length)} passed on`;
    return [...added, element("button", { class: "chip link-button", click }, words)];
  }

  /** A click goes to the step that makes the table; for a given table, to the one that joins it. */
  #chip(table, kind, words) {
    const click = () => this.selection.selectStep(isStep(table) ? table : table.reader);
    const title = `Table #${table.number}, of ${table.entries} entries`;
    const chip = element("button", { class: `chip ${kind}`, title, click }, words);
    this.marks.get(table)?.push(chip);
    return chip;
  }
}
