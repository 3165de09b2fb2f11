// A form, made ready for its finite elements.
import { siteSizes, type Grid } from "../grid/grid.js";
import { workingGrid, type Form, type FormTerm } from "../operator/form.js";
import { fieldOf, type Field } from "./fields.js";
import { surveyOf, type Survey } from "./survey.js";

export interface Posed {
  readonly form: Form;
  readonly fields: readonly Field[];
  readonly outside?: Field;
  readonly survey: Survey;
  /** The working grid, and the sizes of its parameters' sites. */
  readonly grid: Grid;
  readonly parameters: readonly number[];

  field(term: FormTerm): Field;
}

export function pose(form: Form): Posed {
  const axes = form.space.map(({ axis }) => axis);
  const grid = workingGrid(form.grid, axes);
  const field = (term: FormTerm): Field => fieldOf(term, form, grid);
  const actions = grid.axes.map(() => "value" as const);
  return {
    form,
    grid,
    field,
    fields: form.terms.map(field),
    outside: form.outside && field({ coefficient: form.outside, actions }),
    parameters: siteSizes(grid).filter((_, site) => !axes.includes(grid.sites[site][0].axis)),
    survey: surveyOf(form),
  };
}
