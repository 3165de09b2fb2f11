// The events and rate rules of an SBML model. What they set becomes a setting if the time alone
// decides it, and else an axis.
import { STEPPED } from "../formula/between.js";
import {
  constantFormula,
  constantValue,
  freeNames,
  nameFormula,
  subformula,
  type Formula,
} from "../formula/formula.js";
import { fromTemplate } from "../formula/compose.js";
import { timeParts } from "../models/clock.js";
import {
  formulasOf,
  readsCounts,
  settingName,
  TIME,
  type NetworkEvent,
  type Setting,
  type Species,
} from "../models/network.js";
import { childOf, hasMath, labelOf, type SbmlDocument } from "./sbml-document.js";
import type { SbmlSymbols } from "./sbml-symbols.js";
import type { XmlElement } from "./xml.js";

interface Assignment {
  readonly id: string;
  readonly element: XmlElement;
  readonly event: XmlElement;
}

/** Moves what a delayed event reads of the counts into further axes, which it empties when it runs. */
function withMemory(
  event: NetworkEvent,
  remember: (axis: number) => [number, Formula],
): NetworkEvent {
  const keeps: [number, Formula][] = [];
  const [zero, one] = [0, 1].map((value) => constantFormula(value));
  const assignments = event.assignments.flatMap(([axis, value, unit]) => {
    if (!readsCounts(value)) return [[axis, value, unit] as const];
    const [memory, kept] = remember(axis);
    keeps.push([memory, fromTemplate("value * unit", { value, unit })]);
    return [[axis, one, kept] as const, [memory, zero, one] as const];
  });
  return { ...event, assignments, keeps };
}

export class SbmlEvents {
  private readonly assignments: readonly Assignment[];

  /** Tells `symbols` what changes. Until `placeTargets`, all but the species count as settings. */
  constructor(
    private readonly document: SbmlDocument,
    private readonly symbols: SbmlSymbols,
  ) {
    // Level 3 Version 2 lets a trigger or an assignment lack its formula, and then it does nothing.
    this.assignments = document
      .items("listOfEvents")
      .filter((event) => hasMath(childOf(event, "trigger")))
      .flatMap((event) =>
        document
          .items("listOfEventAssignments", event)
          .filter(hasMath)
          .map((element) => ({ id: document.text(element, "variable"), element, event })),
      );
    for (const id of symbols.rates.keys()) symbols.settings.add(id);
    for (const { id, element, event } of this.assignments) {
      const { name } = symbols.find(id, element);
      if (symbols.rules.has(id) || name === "functionDefinition")
        throw document.fault(
          element,
          `"${id}" is ${symbols.rules.has(id) ? "set by a rule" : "a function"}, so ${labelOf(event)} cannot set it`,
        );
      if (this.assignments.find((own) => own.event === event && own.id === id)?.element !== element)
        throw document.fault(element, `${labelOf(event)} sets "${id}" twice`);
      (name === "species" && !symbols.rates.has(id) ? symbols.changing : symbols.settings).add(id);
    }
  }

  sets(id: string): boolean {
    return this.assignments.some((own) => own.id === id);
  }

  /** Makes an axis of each setting that depends on the counts. */
  placeTargets(): void {
    const { document, symbols, assignments } = this;
    const isRandom = ({ id, element, event }: Assignment): boolean =>
      symbols.settings.has(id) &&
      [element, childOf(event, "trigger"), childOf(event, "priority")].some(
        (part) => part && hasMath(part) && readsCounts(symbols.formulaOf(part)),
      );
    for (let found = assignments.find(isRandom); found; found = assignments.find(isRandom)) {
      const { id, element, event } = found;
      if (symbols.rates.has(id))
        throw document.fault(
          element,
          `"${id}" has a rate rule, and ${labelOf(event)} sets it in a way that depends on the counts, which is not supported`,
        );
      symbols.settings.delete(id);
      symbols.changing.add(id);
      const values = [
        symbols.amountOf(id, true),
        ...assignments.filter((own) => own.id === id).map((own) => symbols.formulaOf(own.element)),
      ].map(constantValue);
      if (values.every((value): value is number => typeof value === "number"))
        symbols.cases.set(
          id,
          [...new Set(values)].sort((a, b) => a - b),
        );
    }
  }

  settings(): Setting[] {
    const { document, symbols } = this;
    return [...symbols.settings].map((id) => {
      const element = symbols.elements.get(id) as XmlElement;
      const start = fromTemplate("amount / unit", {
        amount: symbols.amountOf(id, true),
        unit: symbols.unitOf(id, true),
      });
      const initial = symbols.constantOf(start, element, `the initial value of "${id}"`);
      const [setting, rule] = [
        { name: settingName(id), label: labelOf(element), initial },
        symbols.rates.get(id),
      ];
      if (!rule) return setting;
      const rate = symbols.formulaOf(rule);
      const cause = this.faultOfRate(id, rate);
      if (cause) throw document.fault(rule, `${labelOf(rule)} ${cause}, which is not supported`);
      return { ...setting, rate };
    });
  }

  /** `places` has the axis of each id that has one. The axes in `memories` come after those. */
  events(places: ReadonlyMap<string, number>): { events: NetworkEvent[]; memories: Species[] } {
    const memories: Species[] = [];
    const remember = (axis: number): [number, Formula] => {
      const name = this.symbols.unusedName(
        `${[...places.keys()][axis]}_kept${memories.length + 1}`,
      );
      return [places.size + memories.push({ name, initial: 0 }) - 1, nameFormula(name)];
    };
    const elements = new Set(this.assignments.map(({ event }) => event));
    const events = [...elements].map((element) => {
      const event = this.eventOf(element, places);
      const cause = this.faultOfEvent(event);
      if (cause)
        throw this.document.fault(element, `${event.label} ${cause}, which is not supported`);
      return event.delay && !event.readsLate ? withMemory(event, remember) : event;
    });
    return { events, memories };
  }

  /** Whether a formula can change with the time other than by jumps. */
  flows({ steps }: Formula): boolean {
    const flowing: boolean[] = [];
    for (const step of steps) {
      flowing.push(
        step.kind === "call"
          ? !STEPPED.has(step.name) && step.operands.some((operand) => flowing[operand])
          : step.kind === "name" && (step.name === TIME || this.hasRate(step.name)),
      );
    }
    return flowing[steps.length - 1];
  }

  private hasRate(name: string): boolean {
    return [...this.symbols.rates.keys()].some((id) => settingName(id) === name);
  }

  private faultOfRate(id: string, rate: Formula): string | undefined {
    const counted = freeNames(rate).find(({ name }) => !name.startsWith(TIME));
    if (counted) return `reads "${counted.name}", a quantity that changes at random`;
    if (constantValue(this.symbols.unitOf(id, false)) === undefined)
      return "sets a concentration in a compartment that changes";
    const jumps = rate.steps.some(
      (step, place) =>
        step.kind === "call" &&
        STEPPED.has(step.name) &&
        freeNames(subformula(rate, place)).some(({ name }) => this.hasRate(name)),
    );
    return jumps ? "jumps with a quantity that has a rate rule" : undefined;
  }

  private faultOfEvent(event: NetworkEvent): string | undefined {
    const { trigger, delay, assignments, readsLate } = event;
    const parts = readsCounts(trigger) ? formulasOf(event).flatMap(timeParts) : [];
    if (parts.some((part) => this.flows(part)))
      return "is set off by the counts, and reads a quantity that changes steadily with the time";
    if (!delay) return undefined;
    if (readsCounts(trigger)) return "is set off by the counts and has a delay";
    if (readsCounts(delay)) return "has a delay that depends on the counts";
    const keepsConcentration = assignments.some(
      ([, value, unit]) => readsCounts(value) && constantValue(unit) === undefined,
    );
    if (!readsLate && keepsConcentration)
      return "keeps a concentration through a delay in a compartment that changes";
    return undefined;
  }

  private eventOf(event: XmlElement, places: ReadonlyMap<string, number>): NetworkEvent {
    const { document, symbols } = this;
    const [label, trigger] = [labelOf(event), document.child(event, "trigger")];
    const [priority, delay] = ["priority", "delay"].map((name) => {
      const part = childOf(event, name);
      return part && hasMath(part) ? symbols.formulaOf(part) : undefined;
    });
    if (delay && (event.attributes.get("timeUnits") ?? "time") !== "time")
      throw document.fault(event, `${label} has timeUnits of its own, which is not supported`);
    const own = this.assignments.filter((assignment) => assignment.event === event);
    const settings = [...symbols.settings];
    return {
      label,
      trigger: {
        ...fromTemplate("holds != 0", { holds: symbols.formulaOf(trigger) }),
        text: `the trigger of ${label}`,
      },
      before: document.flag(trigger, "initialValue", true),
      persistent: document.flag(trigger, "persistent", true),
      readsLate: !document.flag(event, "useValuesFromTriggerTime", true),
      priority,
      keeps: [],
      delay: delay && constantValue(delay) !== 0 ? delay : undefined,
      assignments: own.flatMap((assignment) => {
        const axis = places.get(assignment.id);
        return axis === undefined ? [] : [[axis, ...this.countOf(assignment, own)] as const];
      }),
      switches: own.flatMap(({ id, element }) =>
        symbols.settings.has(id)
          ? [[settings.indexOf(id), symbols.formulaOf(element)] as const]
          : [],
      ),
    };
  }

  /** The value and the unit whose product an axis is set to. */
  private countOf(
    { id, element, event }: Assignment,
    siblings: readonly Assignment[],
  ): [Formula, Formula] {
    const { document, symbols } = this;
    const [value, unit] = [symbols.formulaOf(element), symbols.unitOf(id, false)];
    const cases = symbols.cases.get(id);
    if (cases) return [constantFormula(cases.indexOf(constantValue(value) as number)), unit];
    const read = freeNames(unit).map(({ name }) => name);
    if (siblings.some((own) => read.includes(symbols.nameOf(own.id))))
      throw document.fault(
        element,
        `${labelOf(event)} sets both the concentration of "${id}" and the size of its compartment, which leaves the amount in doubt. Use two events with priorities`,
      );
    return [value, unit];
  }
}
