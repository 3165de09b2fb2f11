// The page's security policy forbids eval, and Firefox complains when zod merely tries it.
// This must be imported before any module that makes a schema.
import { config } from "zod";

config({ jitless: true });
