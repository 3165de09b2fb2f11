// The builder's type for a node that takes trains or operators, and gives the kind that it takes.
import type { NodeSpec, NodeType } from "../../graph/definition.js";
import type { EdgeText, Source } from "../../graph/ref.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import type { Operator } from "../../tensor/operator/operator.js";

type Taking<Type extends NodeType, Key extends string, Item> = Omit<Parameters<Type>[0], Key> &
  Record<Key, readonly (Source<Item> | EdgeText)[] | Source<readonly Item[]> | EdgeText>;

export type OfOneKind<Type extends NodeType, Key extends string> = Pick<Type, "definition"> & {
  (args: Taking<Type, Key, GridTrain>): NodeSpec<GridTrain>;
  (args: Taking<Type, Key, Operator>): NodeSpec<Operator>;
};
