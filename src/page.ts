// The entry point of the inspector's own page, served or as a single file.
import "./inspector/page/no-eval.js";
import { bundleConnection, serverConnection } from "./inspector/page/connections.js";
import { mountPage } from "./inspector/page/page.js";
import { BUNDLE_ID, type Bundle } from "./inspector/protocol.js";

const embedded = document.getElementById(BUNDLE_ID)?.textContent;
mountPage(
  document.body,
  embedded ? bundleConnection(JSON.parse(embedded) as Bundle) : serverConnection(),
  { ownsPage: true },
);
