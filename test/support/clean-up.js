// Runs anew for each test file.
import { afterAll } from "vitest";
import { removeFolders, stopCommands } from "./command.js";

afterAll(async () => {
  await stopCommands();
  removeFolders();
});
