import type { Connection } from "../protocol.js";
import type { Area } from "./dom.js";
import { Editor } from "./editor.js";
import { PageModel } from "./model.js";
import { Questions } from "./questions.js";
import type { Catalog } from "./wiring.js";

/** What the parts of a workspace share. */
export interface Context {
  readonly root: Area;
  readonly connection: Connection;
  readonly questions: Questions;
  readonly editor: Editor;
  readonly types: Catalog;
  readonly model: PageModel;
}
