// Runs anew for each test file.
import { afterAll } from "vitest";
import { removeFolders } from "./command.js";

afterAll(removeFolders);
