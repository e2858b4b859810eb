// All that there is to say of the current step: its agent, batch, scope, tables and table set.

const MOST_TABLES_LISTED = 60;
const MOST_NAMES_IN_LINE = 12;

/** A table's variables as text, with those that a cycle cut fixes after "per". */
function scopeText(table) {
  const names = (variables) => {
    const more = variables.length - MOST_NAMES_IN_LINE;
    const listed = variables.slice(0, MOST_NAMES_IN_LINE).map(({ name }) => shortened(name, 24));
    return listed.join(", ") + (more > 0 ? ` and ${more} more` : "");
  };
  const axes = names(table.scope) || "a number";
  return table.fixed?.length ? `${axes} per ${names(table.fixed)}` : axes;
}

class StepPanel {
  constructor(plan, selection) {
    Object.assign(this, { plan, selection });
    selection.onChange(() => this.#draw());
  }

  #draw() {
    const { step, variable } = this.selection;
    const heading = `Step ${withCommas(step.index + 1)} of ${withCommas(this.plan.steps.length)}`;
    setChildren(
      byId("step"),
      variable && element("p", { class: "found" }, this.#describe(variable)),
      element("h2", {}, heading),
      element("p", { class: "muted" }, ...this.#destination(step)),
      element(
        "dl",
        {},
        figures([
          ["agent", step.agent ?? "none"],
          ["cells", step.cells.text],
          ["share", percent(step.share)],
          ["result", step.bytes],
        ]),
      ),
      this.#variables("Eliminates", step.eliminated, "eliminated"),
      this.#batch(step),
      this.#variables(`Scope: ${counted(step.scope.length, "variable")}`, step.scope, "scope"),
      this.#variables("Made anew for each value of", step.fixed, "scope"),
      this.#variables("Loops over", step.looped, ""),
      this.#tables(`Joins ${counted(step.operands.length, "table")}`, [...step.operands].reverse()),
      this.#tableSet(step.node),
    );
  }

  #describe({ name, size, agent, firstStep, lastStep }) {
    const steps = (step) => withCommas(step.index + 1);
    let fate = size === 1 ? "No step needs it." : "It is in no table.";
    if (lastStep) fate = `It is live from step ${steps(firstStep)} to step ${steps(lastStep)}.`;
    return [element("b", {}, name), ` has ${counted(size, "value")}, and its agent is ${agent}. ${fate}`];
  }

  #destination(step) {
    const made = `Makes table #${step.number}`;
    return step.reader ? [`${made} for `, this.#linkTo(step.reader)] : [`${made}, the optimum`];
  }

  #linkTo(step) {
    const click = () => this.selection.selectStep(step);
    return element("button", { class: "link-button", click }, `step ${withCommas(step.index + 1)}`);
  }

  #variables(heading, variables, role) {
    if (variables.length === 0) return null;
    const chips = variables.map((variable) =>
      element(
        "button",
        {
          class: `chip name ${role}`,
          title: `${counted(variable.size, "value")}; agent ${variable.agent}`,
          click: () => this.selection.selectVariable(variable),
        },
        variable.name,
      ),
    );
    return [element("h3", {}, heading), element("div", { class: "chips", "data-role": role }, chips)];
  }

  #batch(step) {
    if (!step.batches) return null;
    const { child, steps } = step.batches;
    const place = `Batch ${steps.indexOf(step) + 1} of ${steps.length}`;
    return element("p", { class: "muted" }, `${place} in the branch of ${child.name}`);
  }

  #tableSet(node) {
    if (!node?.parent || node.sent.length === 0) return null;
    const route = `${node.agent} sends ${counted(node.sent.length, "table")} to ${node.parent.agent}`;
    const [heading, ...tables] = this.#tables("Table set", node.sent);
    return [heading, element("p", { class: "muted" }, route), ...tables];
  }

  #tables(heading, tables) {
    const more = tables.length - MOST_TABLES_LISTED;
    return [
      element("h3", {}, heading),
      ...tables.slice(0, MOST_TABLES_LISTED).map((table) => this.#table(table)),
      more > 0 ? element("p", { class: "muted" }, `and ${withCommas(more)} more`) : null,
    ];
  }

  #table(table) {
    const privacy = table.owner ? `private to ${table.owner}` : "public";
    const origin = isStep(table)
      ? ["from ", this.#linkTo(table), table.node ? ` of ${table.agent}` : ""]
      : [table.name ? `${table.name}, ${privacy}` : privacy];
    const entries = `${table.entries} ${table.entries === "1" ? "entry" : "entries"}`;
    return element(
      "div",
      { class: table === this.selection.step ? "table current" : "table" },
      element("span", { class: "muted number" }, entries),
      element("div", {}, element("b", {}, `#${table.number} `), origin),
      element("div", { class: "muted" }, scopeText(table)),
    );
  }
}
