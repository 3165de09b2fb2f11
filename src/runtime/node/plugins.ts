// Loads a user's module of node types and functions. Only a caller can ask for this, never a graph.
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { defineNode, type NodeType } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import type { Plugin } from "../../graph/registry.js";
import { messageOf, ProblemError } from "../../tensor/errors.js";

const isNodeType = (item: unknown): item is NodeType =>
  typeof item === "function" && "definition" in item;

/**
 * The module exports `nodes` and `functions`, by name or as its default. A default that is a
 * function gets `{defineNode, port, parameter}` and returns them, so it need not import ttflow.
 */
export async function loadPlugin(path: string | URL): Promise<Plugin> {
  const url =
    path instanceof URL || path.startsWith("file:")
      ? String(path)
      : pathToFileURL(resolve(path)).href;
  try {
    const exported = (await import(url)) as Plugin & {
      default?: Plugin | ((tools: object) => Plugin | Promise<Plugin>);
    };
    const main = exported.default;
    const given =
      typeof main === "function" && !isNodeType(main)
        ? await main({ defineNode, port, parameter })
        : (main as Plugin | undefined);
    const nodes = [
      ...new Set([
        ...(given?.nodes ?? []),
        ...(exported.nodes ?? []),
        ...Object.values(exported).filter(isNodeType),
      ]),
    ];
    const functions = { ...given?.functions, ...exported.functions };
    if (!nodes.every(isNodeType)) throw new Error('its "nodes" must all come from defineNode');
    if (!nodes.length && !Object.keys(functions).length)
      throw new Error('it exports no "nodes" and no "functions"');
    return { nodes, functions, url };
  } catch (error) {
    const missing = (error as { url?: string }).url === url;
    throw new ProblemError(
      `the plugin "${String(path)}" cannot be loaded: ${missing ? "there is no such file" : messageOf(error)}`,
    );
  }
}
